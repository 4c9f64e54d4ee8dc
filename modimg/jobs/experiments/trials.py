"""The trials of a sweep, as a worker runs them."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modimg import metrics
from modimg.api.bench import Bench, deviation_of
from modimg.api.compressive import reconstruct_with
from modimg.api.solution import Solution
from modimg.arrays import Array, energy, peak_of, shape_text
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.cameras.photograph import gains_for
from modimg.compressive.decode import decode
from modimg.compressive.measured import matrix
from modimg.compressive.problem import Traits
from modimg.compressive.setup import Setup
from modimg.errors import InputError, collected_notices, described
from modimg.hdr_scores import hdr_scores
from modimg.jobs.experiments.outcomes import Outcome, error_outcome, outcome_of, thumbnail_of
from modimg.jobs.experiments.pixel_grid import PixelSettings
from modimg.jobs.experiments.pixel_trials import pixel_trial
from modimg.jobs.experiments.points import Point, Scene
from modimg.jobs.workers.tasks import WORKER_OPERATORS
from modimg.own_functions import name_of
from modimg.sensing import streams
from modimg.sensing.operators import OPERATORS
from modimg.sensing.scene import coefficients_of, image_of
from modimg.sensing.settings import Settings
from modimg.sensing.wavelets import WaveletBasis
from modimg.threads import reproducible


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
    run = pixel_trial if isinstance(task.point.settings, PixelSettings) else run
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
        return outcome_of(solved, math.sqrt(energy(solved.x - x)), solved.seconds)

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
    outcome = outcome_of(found.worst, error, seconds)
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
    outcome = outcome_of(found, 10 ** (-found.snr_db / 20), found.seconds)
    outcome |= hdr_scores(picture, found.image)
    if number == 0:
        outcome["thumbnail"] = thumbnail_of(found.image, picture)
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
