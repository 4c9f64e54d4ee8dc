"""The trials of a sweep, as a worker runs them."""

import base64
import math
import time
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modimg import metrics
from modimg.api.bench import Bench, deviation_of
from modimg.api.compressive import reconstruct_with
from modimg.api.solution import Solution
from modimg.arrays import Array, decibels, energy, peak_of, shape_text
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.cameras.photograph import gains_for
from modimg.compressive.decode import decode
from modimg.compressive.measured import matrix
from modimg.compressive.problem import Traits
from modimg.compressive.setup import Setup
from modimg.errors import InputError, collected_notices, described
from modimg.jobs.experiments.grid import Point, Scene
from modimg.jobs.workers.tasks import WORKER_OPERATORS
from modimg.own_functions import name_of
from modimg.report.shades import thinned, viewable
from modimg.sensing import streams
from modimg.sensing.operators import OPERATORS
from modimg.sensing.scene import coefficients_of, image_of
from modimg.sensing.settings import Settings
from modimg.sensing.wavelets import WaveletBasis
from modimg.threads import reproducible

Outcome = dict[str, Any]  # scores and the like, as JSON holds them
SCORES = (*metrics.SCORE_KEYS, *metrics.TONE_KEYS, "estimated_psnr_db", "estimated_snr_db")
THUMBNAIL = 128  # pixels, and up to twice as many


@dataclass(frozen=True, eq=False)
class Trials:
    point: Point
    scene: Scene
    numbers: list[int]


@reproducible()
def run_trials(task: Trials) -> tuple[list[Outcome], float]:
    """Their outcomes, and the seconds that each took in all."""
    outcomes, started = [], time.perf_counter()
    run = _vector_trial if task.scene.picture is None else _picture_trial
    with collected_notices() as notices:
        for number in task.numbers:
            try:
                outcomes.append(run(task.point, task.scene, number))
            except Exception as error:
                outcomes.append(error_outcome(described(error)))
    # A sweep goes to too small an m on purpose.
    if notices := [notice for notice in dict.fromkeys(notices) if not notice.startswith("m=")]:
        outcomes[0]["notices"] = notices
    return outcomes, (time.perf_counter() - started) / len(outcomes)


def error_outcome(message: str) -> Outcome:
    """It counts as the answer zero, whose relative error is 1."""
    return {"status": "error", "error": 1.0, "iterations": 0, "seconds": 0.0, "message": message}


def _outcome(found: Any, error: float, seconds: float) -> Outcome:
    scores = {key: getattr(found, key, None) for key in SCORES}
    return {key: score for key, score in scores.items() if score is not None} | {
        "status": found.status,
        "error": error,
        "snr_db": decibels(1, error**2),
        "iterations": found.iterations,
        "seconds": seconds,
        "message": found.message if found.status == "failed" else "",
    }


def _vector_trial(point: Point, scene: Scene, number: int) -> Outcome:
    """The paper's signal: s Gaussian terms, of unit norm. The method has no part in its seed."""
    n, settings = scene.n, point.settings
    m, s = settings.readouts_for(n), settings.terms_for(n) or n
    seed = int(
        np.random.SeedSequence([settings.seed, m, s, number]).generate_state(1, np.uint64)[0]
    )
    x, support = np.zeros(n), streams.permutation(seed, streams.Purpose.PERMUTATION, n)[:s]
    x[support] = streams.noise(seed, s, 1)
    x /= math.sqrt(energy(x))
    if point.matrix is not None:
        solved = _on_a_bench(point, replace(settings, seed=seed % 2**32), x, s)
        return _outcome(solved, math.sqrt(energy(solved.x - x)), solved.seconds)

    A, converter = (
        OPERATORS[settings.sensing].build(m, (1, n), seed),
        settings.converter_in_effect(),
    )
    sensor = settings.sensor
    signal, setup = (
        sensor.exposed_to(A @ x, seed, 0),
        Setup(A, Traits(), sensor, Unknown.NOTHING, s=s),
    )
    if converter != "folding":
        gains = gains_for(setup, signal, x, seed)
        sensor, setup = replace(sensor, gains=gains), replace(setup, readout_gains=[gains])
    y, started = sensor.converted(signal), time.perf_counter()
    found = decode(setup, y[None], point.method)
    seconds = time.perf_counter() - started - found.repeating
    error = math.sqrt(energy(next(found.channels()) - x))
    outcome = _outcome(found.worst, error, seconds)
    if found.estimated_snr_db is not None:
        outcome["estimated_snr_db"] = found.estimated_snr_db
    return outcome


def _picture_trial(point: Point, scene: Scene, number: int) -> Outcome:
    settings, picture = replace(point.settings, seed=point.settings.seed + number), scene.picture
    assert picture is not None
    found: Any
    if point.matrix is None:
        found = reconstruct_with(WORKER_OPERATORS, picture, settings, point.method, point.denoiser)
    else:
        basis, seen = WaveletBasis(picture.shape[:2], settings.wavelet), picture
        if (s := settings.terms_for(scene.n)) is not None:
            seen = image_of(
                map(basis.synthesise, coefficients_of(picture, basis, s)), picture.shape
            )
        found = _on_a_bench(point, settings, seen, s)
        image = found.image.reshape(picture.shape)
        found = replace(
            found, image=image, **metrics.scores(picture, image, peak_of(picture), seen)
        )
    outcome = _outcome(found, 10 ** (-found.snr_db / 20), found.seconds)
    if number == 0:
        shades = np.rint(255 * shown(found.image, picture)).astype(np.uint8)
        outcome["thumbnail"] = base64.b64encode(zlib.compress(shades.tobytes())).decode()
    return outcome


def _on_a_bench(point: Point, settings: Settings, scene: Array, s: int | None) -> Solution:
    assert point.matrix is not None
    shape = None if scene.ndim == 1 else (scene.shape[0], scene.shape[1])
    n = scene.size if shape is None else math.prod(shape)
    A = point.matrix(m := settings.readouts_for(n), n, settings.seed)
    if np.shape(A) != (m, n):
        got = shape_text(np.shape(A)) if np.shape(A) else type(A).__name__
        raise InputError(f"sensing {name_of(point.matrix)} returned {got}, and not {m}x{n}")
    bench = Bench(matrix.checked(A, n, 1, "values"), shape)
    light, options = bench.light_from(scene), {"method": point.method, "denoiser": point.denoiser}
    deviation = deviation_of(light)
    told: dict[str, Any] = {"noise": settings.noise * deviation, "wavelet": settings.wavelet}
    if shape is not None or point.method not in ("auto", "moram", "amp"):
        told["s"] = s
    return bench.solved(scene, light, deviation, settings, **told, **options)


def shown(image: Array, original: Array) -> Array:
    return viewable(thinned(image, THUMBNAIL), thinned(original, THUMBNAIL))


def thumbnail_in(outcome: Outcome, original: Array) -> Array:
    content = zlib.decompress(base64.b64decode(outcome["thumbnail"]))
    return np.frombuffer(content, np.uint8).reshape(thinned(original, THUMBNAIL).shape) / 255
