"""A sweep's rows, and their summary for each point of its grid."""

import math
import statistics
from collections.abc import Sequence
from functools import cache
from typing import Any

from modimg.compressive.amp.state_evolution import least_m
from modimg.hdr_scores import HDR_KEYS
from modimg.jobs.experiments import pixel_grid
from modimg.jobs.experiments.outcomes import Outcome
from modimg.jobs.experiments.points import Point, Scene

Row = dict[str, Any]
FIRST = ("method", "n", "m", "s", "R")
SETTINGS = ("rate", "noise", "bits", "sensing", "wavelet", "denoiser", "converter")
PIXEL_SETTINGS = pixel_grid.AXES[1:]
AVERAGED = ("snr_db", "psnr_db", "psnr_original_db", "ssim", "tone_mapped_psnr_db")
LEADING = (*FIRST, "trial", "status", "error", "psnr_db", "iterations", "seconds", "message")
SCORES = ("snr_db", "psnr_original_db", "ssim", "tone_mapped_psnr_db", "peak_over_median")
ROW_COLUMNS = (
    *(*LEADING, "image", *SETTINGS, *SCORES),
    *("estimated_psnr_db", "estimated_snr_db", *HDR_KEYS),
)
PIXEL_ROW_COLUMNS = (
    *(*LEADING, "image", *PIXEL_SETTINGS, *SCORES),
    *(*HDR_KEYS, "share_right", "estimated_share_right", "trusted"),
)


def _is_per_pixel(point: Point) -> bool:
    return isinstance(point.settings, pixel_grid.PixelSettings)


def rows_of(point: Point, scene: Scene, outcomes: Sequence[Outcome]) -> list[Row]:
    labels = point.labels | point.settings.sizes_for(scene.n) | {"n": scene.n, "image": scene.name}
    merged = (labels | outcome | {"trial": number} for number, outcome in enumerate(outcomes))
    columns = PIXEL_ROW_COLUMNS if _is_per_pixel(point) else ROW_COLUMNS
    return [{column: row.get(column) for column in columns} for row in merged]


def cell_of(point: Point, rows: Sequence[Row], tolerance: float, theory: bool) -> Row:
    """Over all trials and pictures. A failed trial has scores, and they count."""
    errors, statuses = [row["error"] for row in rows], [row["status"] for row in rows]
    cell = {key: _common([row[key] for row in rows]) for key in FIRST} | {
        "trials": len(rows),
        "success_rate": statistics.fmean(error < tolerance for error in errors),
        "mean_error": statistics.fmean(errors),
        "max_error": max(errors),
        "mean_seconds": statistics.fmean(row["seconds"] for row in rows),
        **{
            key: point.labels[key] for key in (PIXEL_SETTINGS if _is_per_pixel(point) else SETTINGS)
        },
        "failed": statuses.count("failed"),
        "raised": statuses.count("error"),
        "sem_error": _standard_error(errors),
    }
    cell |= _averages(rows, AVERAGED) | {"least_m": None} | _averages(rows, HDR_KEYS)
    if _is_per_pixel(point):
        cell |= _averages(rows, ["share_right"])
    if theory and has_theory(point):
        settings, n = point.settings, cell["n"]
        cell["least_m"] = _least_m(
            n, cell["s"], settings.R, settings.sensor.noise_variance, tolerance
        )
    return cell


def _averages(rows: Sequence[Row], keys: Sequence[str]) -> Row:
    found: Row = {}
    for key in keys:
        scores = [row[key] for row in rows if row[key] is not None]
        found[f"mean_{key}"] = statistics.fmean(scores) if scores else None
        found[f"sem_{key}"] = _standard_error(scores) if scores else None
    return found


def has_theory(point: Point) -> bool:
    settings = point.settings
    return point.matrix is None and (settings.sensing, settings.converter) == (
        "gaussian",
        "folding",
    )


_least_m = cache(least_m)


def _common(values: list[Any]) -> Any:
    return values[0] if len(set(values)) == 1 else None


def _standard_error(values: Sequence[float]) -> float:
    mean, count = statistics.fmean(values), len(values)
    return math.sqrt(
        math.fsum((value - mean) ** 2 for value in values) / (count * (count - 1) or 1)
    )
