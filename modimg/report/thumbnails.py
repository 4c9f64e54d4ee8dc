"""Small pictures for the HTML page."""

import base64
import io

import numpy as np
from PIL import Image

from modimg.arrays import Array
from modimg.report.shades import error_map, viewable

SIDE = 128
ERROR_GAIN = 4  # the same for every image, so that rows can be compared


def thumbnails(original: Array, image: Array, peak: float) -> list[str]:
    """Before, after and error, as base64 JPEG."""
    error = np.clip(error_map(image, original) * (ERROR_GAIN / peak), 0, 1)
    return [_encode(s) for s in (viewable(original, original), viewable(image, original), error)]


def _encode(shades: Array) -> str:
    picture = Image.fromarray(np.rint(np.squeeze(shades) * 255).astype(np.uint8))
    picture.thumbnail((SIDE, SIDE))
    stream = io.BytesIO()
    picture.save(stream, "JPEG", quality=85)
    return base64.b64encode(stream.getvalue()).decode()
