"""What one trial of either camera hands back, as JSON holds it."""

import base64
import zlib
from typing import Any

import numpy as np

from modimg import metrics
from modimg.arrays import Array, decibels
from modimg.report.shades import thinned, viewable

Outcome = dict[str, Any]
SCORES = (*metrics.SCORE_KEYS, *metrics.TONE_KEYS, "estimated_psnr_db", "estimated_snr_db")
THUMBNAIL = 128  # pixels, and up to twice as many


def error_outcome(message: str) -> Outcome:
    """It counts as the answer zero, whose relative error is 1."""
    return {"status": "error", "error": 1.0, "iterations": 0, "seconds": 0.0, "message": message}


def outcome_of(found: Any, error: float, seconds: float) -> Outcome:
    scores = {key: getattr(found, key, None) for key in SCORES}
    return {key: score for key, score in scores.items() if score is not None} | {
        "status": found.status,
        "error": error,
        "snr_db": decibels(1, error**2),
        "iterations": getattr(found, "iterations", None),
        "seconds": seconds,
        "message": found.message if found.status == "failed" else "",
    }


def shown(image: Array, original: Array) -> Array:
    return viewable(thinned(image, THUMBNAIL), thinned(original, THUMBNAIL))


def thumbnail_of(image: Array, original: Array) -> str:
    shades = np.rint(255 * shown(image, original)).astype(np.uint8)
    return base64.b64encode(zlib.compress(shades.tobytes())).decode()


def thumbnail_in(outcome: Outcome, original: Array) -> Array:
    content = zlib.decompress(base64.b64decode(outcome["thumbnail"]))
    return np.frombuffer(content, np.uint8).reshape(thinned(original, THUMBNAIL).shape) / 255
