"""The trials of one grid cell, as a worker runs them."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from modimg.api.compressive import reconstruct_with
from modimg.arrays import Array, energy
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.decode import decode
from modimg.compressive.problem import Traits
from modimg.compressive.setup import Setup
from modimg.errors import collected_notices
from modimg.jobs.workers.tasks import WORKER_OPERATORS
from modimg.report.shades import viewable
from modimg.sensing import streams
from modimg.sensing.dense import GaussianOperator
from modimg.sensing.sensor import Sensor, read_out
from modimg.sensing.settings import Settings


@dataclass(frozen=True, eq=False)
class Cell:
    method: str
    settings: Settings  # m, s and R are set
    n: int
    trials: int
    image: Array | None = field(repr=False)

    @property
    def labels(self) -> dict[str, Any]:
        settings = self.settings
        return {
            "method": self.method,
            "n": self.n,
            "m": settings.m,
            "s": settings.s,
            "R": settings.R,
        }


def run_cell(cell: Cell) -> tuple[list[dict[str, Any]], Array | None]:
    """A row for each trial, and for a picture the first trial's result, ready to show."""
    rows, shades = [], None
    for trial in range(cell.trials):
        if cell.image is None:
            scores = _vector_trial(cell, trial)
        else:
            scores, image = _picture_trial(cell, trial)
            shades = viewable(image, cell.image).astype(np.float32) if trial == 0 else shades
        rows.append(cell.labels | {"trial": trial} | scores)
    return rows, shades


def _vector_trial(cell: Cell, trial: int) -> dict[str, Any]:
    """The paper's signal: s Gaussian terms, unit norm. Every method and R gets the same draw."""
    settings = cell.settings
    m, s = settings.readouts_for(cell.n), settings.terms_for(cell.n) or cell.n
    seed = int(np.random.SeedSequence([settings.seed, m, s, trial]).generate_state(1, np.uint64)[0])
    x = np.zeros(cell.n)
    x[streams.permutation(seed, streams.Purpose.PERMUTATION, cell.n)[:s]] = streams.noise(
        seed, s, 1
    )
    x /= math.sqrt(energy(x))
    A = GaussianOperator(m, cell.n, seed)
    y = read_out(A @ x, settings.R, noise=settings.noise, bits=settings.bits, seed=seed, stream=0)
    step = 0 if settings.bits is None else settings.R / 2**settings.bits
    sensor = Sensor(settings.R, settings.noise, step)
    started = time.perf_counter()
    found = decode(Setup(A, Traits(), sensor, Unknown.NOTHING, s=s), y[None], cell.method)
    error = math.sqrt(energy(next(found.channels()) - x))
    return _scores(found, error, None, time.perf_counter() - started)


def _picture_trial(cell: Cell, trial: int) -> tuple[dict[str, Any], Array]:
    settings = replace(cell.settings, seed=cell.settings.seed + trial)
    with collected_notices():  # a sweep goes to too small an m on purpose
        found = reconstruct_with(WORKER_OPERATORS, cell.image, settings, cell.method)
    assert found.snr_db is not None
    return _scores(found, 10 ** (-found.snr_db / 20), found.psnr_db, found.seconds), found.image


def _scores(found: Any, error: float, psnr_db: float | None, seconds: float) -> dict[str, Any]:
    return {
        "status": found.status,
        "error": error,
        "psnr_db": psnr_db,
        "iterations": found.iterations,
        "seconds": seconds,
    }
