"""Small pictures for the HTML page, as base64 JPEG."""

import base64
import io

import numpy as np
from PIL import Image

from modimg.arrays import Array
from modimg.report.shades import Look, encoded, error_map, thinned, viewable

SIDE = 384  # the page shows them smaller, and at this size when one is picked
ERROR_SCALE = 4  # the same for every image, so that rows can be compared


def of_recovery(
    original: Array | None, image: Array, peak: float, is_tone_mapped: bool = False
) -> list[str]:
    """Before, after and error; or only after. A plain error would be black beside a highlight."""
    image = _thinned(image)
    if original is None:
        return [_encode(viewable(image, image))]
    original = _thinned(original)
    if is_tone_mapped:
        before, after = map(Look.of(original).shades, (original, image))
        error = error_map(after, before)
    else:
        before, after = viewable(original, original), viewable(image, original)
        error = error_map(image, original) / peak
    return [_encode(shades) for shades in (before, after, np.clip(ERROR_SCALE * error, 0, 1))]


def of_unwrapping(
    frame: Array, R: float, counts: Array, confidence: Array | None, look: Look
) -> list[str]:
    """Folded, unwrapped, and where that is in doubt."""
    frame, counts = _thinned(frame), _thinned(counts)
    pictures = [encoded(np.mod(frame, R) / R), look.shades(counts)]
    if confidence is not None:
        pictures.append(1 - np.atleast_3d(_thinned(confidence)).min(axis=-1))
    return [_encode(shades) for shades in pictures]


def of_folding(scene: Array, frame: Array, R: float) -> list[str]:
    """The scene, and its longest frame."""
    scene = _thinned(scene)
    return [_encode(viewable(scene, scene)), _encode(encoded(_thinned(frame) / R))]


def _thinned(image: Array) -> Array:
    return np.asarray(thinned(image, 3 * SIDE), np.float64)


def _encode(shades: Array) -> str:
    picture = Image.fromarray(np.rint(np.squeeze(shades) * 255).astype(np.uint8))
    picture.thumbnail((SIDE, SIDE))
    stream = io.BytesIO()
    picture.save(stream, "JPEG", quality=85)
    return base64.b64encode(stream.getvalue()).decode()
