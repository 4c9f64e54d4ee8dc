"""Simulating the compressive camera: image -> scene -> Capture."""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg import defaults
from modimg.arrays import Array, channels_of, energy, peak_of, rms
from modimg.errors import InputError, notify
from modimg.sensing.capture import Capture
from modimg.sensing.colour import AXES
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.operators import OPERATORS, Camera, OperatorCache, choose_sensing
from modimg.sensing.presets import PRESETS
from modimg.sensing.scene import coefficients_of, prepare
from modimg.sensing.settings import Settings
from modimg.sensing.wavelets import on_pixels

THIN_RATE = 0.05  # with fewer readouts per pixel, even an exact result looks blocky
COUNT_LIKE_R = {2**bits - top for bits in range(6, 17) for top in (0, 1)}  # such as 255 and 256
# Of the period: the most that the coarse band's detail may spread, and its finer three quarters,
# which no smoothness predicts. Photographs stay within both.
COARSE_SPREAD, FINER_SPREAD = 0.22, 0.093
PATTERNS_SAMPLED = 12  # for the light that a pattern lets through
DARK = 1e-150  # a channel with a smaller norm is black, and is given an exposure of 1


@dataclass(frozen=True, eq=False)
class Exposure:
    """A scene as it reaches the converter."""

    capture: Capture  # as a folding converter reads it
    camera: Camera
    signal: Array  # the readouts with their noise, before any gain; a row for each channel
    original: Array  # the picture as prepared
    sensed: list[tuple[Array, Array]]  # the places and values of the terms kept, if sparsified


def expose(image: object, settings: Settings, operators: OperatorCache) -> Exposure:
    original = prepare(image, size=settings.size, gray=settings.gray, copy=False)
    n = original.shape[0] * original.shape[1]
    m, s = settings.readouts_for(n), settings.terms_for(n)
    converter = settings.converter_in_effect()
    sensing = choose_sensing(_suited(settings, converter, original.shape), m, n)
    camera = operators.get(sensing, m, original.shape, settings.wavelet, settings.seed)
    if m < THIN_RATE * n:
        notify(
            f"m={m} is only {m / n:.1%} of the {n} pixels; "
            "a smaller --size or a higher --rate would give a better picture"
        )

    if settings.R in COUNT_LIKE_R:
        notify(
            f"R={settings.R:g} is in spreads of the readouts and not in counts, so nothing wraps; "
            "try --R 4.5, or for a camera that folds each pixel, fold and unwrap"
        )
    kind, exposures, light, sensed = OPERATORS[sensing], [], [], []
    for channel, terms in enumerate(coefficients_of(original, camera.basis, s, kind.by_axes)):
        A = camera.operator_of(channel)
        # Where the patterns favour some terms, the norm no longer gives the readouts' spread.
        exposures.append(
            _exposure_for(math.sqrt(energy(terms)) if kind.even else rms(A.forward(terms)))
        )
        light.append(A.forward(terms * exposures[-1]))
        if s is not None:
            sensed.append((np.flatnonzero(terms), terms[terms != 0]))
    if kind.by_axes:  # one detector, and so one exposure
        light = [row / own for row, own in zip(light, exposures, strict=True)]
        exposures = [_exposure_for(rms(np.concatenate(light)))] * len(exposures)
        light = [row * exposures[0] for row in light]
    if settings.photons is not None:
        noise = math.hypot(
            settings.noise, _shot_noise(camera, original, exposures, settings.photons)
        )
        settings = replace(settings, noise=noise, photons=None)
    if kind.joint:
        exposures *= 3
    sensor, layout = settings.sensor, (len(exposures), m)
    signal = np.concatenate(light).reshape(layout)
    signal = np.stack([sensor.exposed_to(row, settings.seed, at) for at, row in enumerate(signal)])
    capture = Capture(
        readouts=sensor.converted(signal),
        R=settings.R,
        gain=np.array(exposures),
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
        converter=converter,
    )
    if converter == "folding" and not kind.even:
        rows = [_coarse_gains(camera, at, row, settings.R) for at, row in enumerate(light)]
        gains = np.concatenate(rows).reshape(layout)
        if gains.min() < 1:
            readouts = replace(sensor, gains=gains).converted(signal)
            capture = replace(capture, readouts=readouts, readout_gains=gains)
    return Exposure(capture, camera, signal, original, sensed)


def _suited(settings: Settings, converter: str, shape: tuple[int, ...]) -> str:
    sensing = settings.sensing
    if sensing == "auto":
        return sensing
    if (grey := OPERATORS[sensing].grey) and shape[2:] != (3,):
        if settings.preset is None or sensing not in PRESETS.values():
            notify(f"the picture is not in colour, so {grey} sensing is used in place of {sensing}")
        sensing = grey
    if converter == "adaptive" and not OPERATORS[sensing].even:
        instead = "dct-rgb" if OPERATORS[sensing].by_axes else "dct"
        notify(
            f"{instead} sensing is used in place of {sensing}, "
            "whose coarse readouts an adaptive converter could not predict"
        )
        return instead
    return sensing


def _shot_noise(camera: Camera, picture: Array, exposures: list[float], photons: float) -> float:
    """In spreads, if a readout collects so many photons on average.

    A pattern's positive and negative parts are shown in turn, and their counts subtracted. So the
    noise follows all the light that it lets through, which is much the same for every pattern.
    """
    if picture.min() < 0:
        raise InputError("photons need a picture that is not negative")
    is_whole = len(camera.basis.shape) == 3
    levels = []
    for channel, plane in enumerate([picture] if is_whole else channels_of(picture)):
        A = on_pixels(camera.operator_of(channel), camera.basis)
        if camera.others:  # a pattern on one colour axis lets some of each colour through
            plane = picture @ np.abs(AXES[channel])
        rows = np.linspace(0, A.shape[0] - 1, PATTERNS_SAMPLED + 2, dtype=int)[1:-1]
        light = np.mean([np.abs(A.rows_at(row[None])[0]) @ plane.ravel() for row in rows])
        levels.append(exposures[channel] * float(light))
    counts = [camera.operator_of(channel).shape[0] for channel in range(len(levels))]
    return float(np.average(levels, weights=counts)) / math.sqrt(photons)


def _coarse_gains(camera: Camera, channel: int, light: Array, R: float) -> Array:
    """The coarse band has no readout to spare, and in a dark scene it spreads twice as far.

    It is turned down until it would unfold at the default period, or at a longer R.
    """
    patterns = on_pixels(camera.operator_of(channel), camera.basis)
    assert isinstance(patterns, MultiscaleOperator)
    count = patterns.bands[0].shape[0]
    terms = patterns.bands[0].apply_adjoint(light[:count]) / count
    detail, finer = math.sqrt(energy(terms[1:])), rms(terms[count // 4 :]) * math.sqrt(count)
    needed = max(detail / COARSE_SPREAD, finer / FINER_SPREAD) if count > 1 else 0
    return np.where(np.arange(light.size) < count, min(1, max(R, defaults.R) / (needed or 1)), 1.0)


def _exposure_for(spread: float) -> float:
    return 1 / spread if spread > DARK else 1.0
