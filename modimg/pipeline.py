"""image -> scene -> Capture -> Recovery -> scores."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from modimg import metrics
from modimg.arrays import Array, decibels, energy, peak_of, shape_text
from modimg.compressive.methods import check_method, run_method
from modimg.compressive.priors.denoiser_prior import built_in_denoiser, in_image_units
from modimg.compressive.problem import Denoiser, Problem, Progress, float64_tolerance
from modimg.compressive.verdict.status import STATUSES
from modimg.errors import InputError, notify
from modimg.sensing.capture import Capture
from modimg.sensing.operators import OperatorCache, choose_sensing
from modimg.sensing.scene import coefficients_of, image_of, prepare
from modimg.sensing.sensor import read_out, wrap
from modimg.sensing.settings import Settings
from modimg.sensing.wavelets import WaveletBasis
from modimg.threads import reproducible

TWO_PERIOD_R = 4.0  # from here up, readouts of unit spread all but never leave two periods
THIN_RATE = 0.05  # with fewer readouts per pixel, even an exact result looks blocky
FINGERPRINT_TOLERANCE = 1e-3  # rounding moves it by 1e-6, another operator by about 1
# A channel with a smaller norm is black, and is given a gain of 1.
DARK = 1e-150

SETTING_KEYS = ("sensing", "m", "s", "R", "wavelet", "noise", "bits", "seed")
SCORE_KEYS = ("psnr_db", "snr_db", "psnr_original_db", "ssim")


@dataclass(frozen=True, eq=False)
class Recovery:
    """The data of a `modimg.Result`, which describes the fields."""

    image: Array = field(repr=False)
    status: str
    message: str
    method: str
    iterations: int
    seconds: float
    estimated_psnr_db: float | None
    capture: Capture = field(repr=False)
    history: tuple[tuple[float, ...], ...] = field(repr=False)
    psnr_db: float | None = None
    snr_db: float | None = None
    psnr_original_db: float | None = None
    ssim: float | None = None
    original: Array | None = field(default=None, repr=False)
    scene: Array | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The verdict, settings and scores, as `--json` prints them."""
        keys = ("status", "message", "method", "iterations", "seconds", "estimated_psnr_db")
        return {
            **{key: getattr(self, key) for key in keys},
            **capture_summary(self.capture),
            **{key: getattr(self, key) for key in SCORE_KEYS if self.original is not None},
        }


def capture_summary(capture: Capture) -> dict[str, Any]:
    return {**{key: getattr(capture, key) for key in SETTING_KEYS}, "shape": list(capture.shape)}


@reproducible()
def simulate(
    image: object, settings: Settings, operators: OperatorCache
) -> tuple[Capture, Array, list[Array]]:
    """The capture, the picture as prepared, and the coefficients that were sensed."""
    original = prepare(image, size=settings.size, gray=settings.gray)
    n = original.shape[0] * original.shape[1]
    m, s = settings.readouts_for(n), settings.terms_for(n)
    sensing = choose_sensing(settings.sensing, m, n)
    camera = operators.get(sensing, m, original.shape, settings.wavelet, settings.seed)
    if m < THIN_RATE * n:
        notify(
            f"m={m} is only {m / n:.1%} of the {n} pixels; "
            "a smaller --size or a higher --rate would give a better picture"
        )

    scene = coefficients_of(original, camera.basis, s)
    norms = np.sqrt([energy(terms) for terms in scene])
    gain = 1 / np.where(norms > DARK, norms, 1)
    readouts = [
        read_out(
            camera.A.forward(terms * gain[channel]),
            settings.R,
            noise=settings.noise,
            bits=settings.bits,
            seed=settings.seed,
            stream=channel,
        )
        for channel, terms in enumerate(scene)
    ]
    capture = Capture(
        readouts=np.stack(readouts),
        R=settings.R,
        gain=gain,
        shape=original.shape,
        sensing=sensing,
        wavelet=settings.wavelet,
        seed=settings.seed,
        fingerprint=camera.fingerprint,
        s=s,
        noise=settings.noise,
        bits=settings.bits,
        peak=peak_of(original),
        size=settings.size,
        gray=bool(settings.gray),
    )
    return capture, original, scene


def check_decoder(method: str, denoiser: Denoiser | None) -> None:
    if check_method(method) not in ("auto", "amp") and denoiser is not None:
        raise InputError(f"a denoiser needs method 'amp', not {method!r}")


@reproducible()
def recover(
    capture: Capture,
    method: str,
    operators: OperatorCache,
    denoiser: Denoiser | None = None,
    progress: Progress | None = None,
) -> Recovery:
    """The decoder. It is given the capture and nothing of the scene."""
    started = time.perf_counter()
    check_decoder(method, denoiser)
    camera = operators.get(capture.sensing, capture.m, capture.shape, capture.wavelet, capture.seed)
    if not np.allclose(camera.fingerprint, capture.fingerprint, 0, FINGERPRINT_TOLERANCE):
        raise InputError(
            "the capture's fingerprint does not match the operator that its settings rebuild: "
            "its seed, shape, sensing, wavelet or number of readouts was changed"
        )
    if method == "auto":
        clean_and_sparse = capture.s is not None and not capture.noise_variance and not denoiser
        method = "moram" if clean_and_sparse and capture.R >= TWO_PERIOD_R else "amp"

    prior: Denoiser | None = built_in_denoiser if capture.s is None else None
    outcomes = []
    for channel, (readouts, gain) in enumerate(zip(capture.readouts, capture.gain, strict=True)):
        problem = Problem(
            camera.A,
            wrap(readouts, capture.R),
            capture.R,
            noise_variance=capture.noise_variance,
            tolerance=float64_tolerance(capture.R),
            unit_norm=True,
            s=None if method in ("moram", "amp") else capture.s,
            basis=camera.basis,
            denoiser=prior if denoiser is None else in_image_units(denoiser, 1 / float(gain)),
        )
        outcomes.append(run_method(method, problem, progress, channel))

    exposed = list(
        zip((outcome.verdict.estimate for outcome in outcomes), capture.gain, strict=True)
    )
    image = image_of([found.x / gain for found, gain in exposed], camera.basis, capture.shape)
    error = math.fsum(found.squared_error / gain**2 for found, gain in exposed) / image.size
    worst = max(outcomes, key=lambda outcome: STATUSES.index(outcome.verdict.status))
    return Recovery(
        image=image,
        status=worst.verdict.status,
        message=worst.verdict.message,
        method=method,
        iterations=max(len(outcome.history) - 1 for outcome in outcomes),
        seconds=time.perf_counter() - started,
        estimated_psnr_db=None
        if worst.verdict.status == "failed"
        else decibels(capture.peak**2, error),
        capture=capture,
        history=tuple(outcome.history for outcome in outcomes),
    )


def prepare_reference(reference: object, capture: Capture) -> Array:
    """The reference, resized and turned grey as the captured picture was."""
    original = prepare(reference, size=capture.size, gray=capture.gray, name="the reference")
    if np.squeeze(original).shape != tuple(side for side in capture.shape if side > 1):
        raise InputError(
            f"the reference is {shape_text(original.shape)} "
            f"but the capture is of {shape_text(capture.shape)}"
        )
    return original.reshape(capture.shape)


@reproducible()
def score(recovery: Recovery, original: Array, sensed: list[Array] | None = None) -> Recovery:
    """Add the scores. `sensed` spares transforming `original` again."""
    capture, image, scene = recovery.capture, recovery.image, original
    if capture.s is not None:
        basis = WaveletBasis((capture.shape[0], capture.shape[1]), capture.wavelet)
        sensed = sensed or coefficients_of(original, basis, capture.s)
        scene = image_of(sensed, basis, capture.shape)
    scores = metrics.scores(original, image, capture.peak, scene)
    return replace(recovery, original=original, scene=scene, **scores)


def reconstruct(
    image: object,
    settings: Settings,
    method: str,
    operators: OperatorCache,
    denoiser: Denoiser | None = None,
    progress: Progress | None = None,
) -> Recovery:
    check_decoder(method, denoiser)
    capture, original, sensed = simulate(image, settings, operators)
    return score(recover(capture, method, operators, denoiser, progress), original, sensed)
