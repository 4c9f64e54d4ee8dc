"""Small pictures of a clip's frames. However long it is, only so many are kept."""

import io
import math

import numpy as np

from modimg.arrays import Array
from modimg.report.shades import HIGHLIGHTS, tone_mapped

MOST_FRAMES, LARGEST_SIDE = 120, 400
FRAME_MILLISECONDS = 100


class Film:
    def __init__(self, count: int) -> None:
        self._stride, self._seen, self._white = math.ceil(count / MOST_FRAMES), 0, 0.0
        self.pictures: dict[int, tuple[Array, Array]] = {}  # folded and unwrapped, in 8 bits

    def add(self, frame: Array, R: float, counts: Array) -> None:
        index, self._seen = self._seen, self._seen + 1
        if index % self._stride:
            return
        thinned = (slice(None, None, math.ceil(max(frame.shape) / LARGEST_SIDE)),) * 2
        light = np.nan_to_num(np.ma.filled(counts[thinned], 0))
        # One white for the whole clip, so that the picture flickers only if the result does.
        self._white = self._white or max(float(np.quantile(light, HIGHLIGHTS)), R)
        shades = tone_mapped(np.mod(frame[thinned], float(R)), R), tone_mapped(light, self._white)
        folded, unwrapped = (np.rint(255 * np.squeeze(each)).astype(np.uint8) for each in shades)
        self.pictures[index] = folded, unwrapped

    def gif(self) -> bytes:
        from PIL import Image

        first, *rest = (Image.fromarray(np.hstack(pair)) for pair in self.pictures.values())
        stream = io.BytesIO()
        first.save(
            stream, "GIF", save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0
        )
        return stream.getvalue()
