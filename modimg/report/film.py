"""Small pictures of a clip's frames. However long it is, only so many are kept."""

import io
import math

import numpy as np

from modimg.arrays import Array
from modimg.report.shades import Look, encoded, thinned

MOST_FRAMES, LARGEST_SIDE = 120, 300
FRAME_MILLISECONDS = 100


class Film:
    def __init__(self, count: int) -> None:
        self._stride, self._seen = math.ceil(count / MOST_FRAMES), 0
        self.pictures: dict[int, tuple[Array, Array]] = {}  # folded and unwrapped, in 8 bits

    def add(self, frame: Array, R: float, counts: Array, look: Look) -> None:
        index, self._seen = self._seen, self._seen + 1
        if index % self._stride:
            return
        view = np.squeeze(look.shades(thinned(counts, LARGEST_SIDE)))
        read = np.squeeze(encoded(np.mod(thinned(frame, LARGEST_SIDE), float(R)) / R))
        shades = np.broadcast_to(np.atleast_3d(read), view.shape) if view.ndim == 3 else read, view
        folded, unwrapped = (np.rint(255 * np.squeeze(each)).astype(np.uint8) for each in shades)
        self.pictures[index] = folded, unwrapped

    def gif(self, *, with_folded: bool = True) -> bytes:
        from PIL import Image

        first, *rest = (
            Image.fromarray(np.hstack(pair[not with_folded :])) for pair in self.pictures.values()
        )
        stream = io.BytesIO()
        first.save(
            stream, "GIF", save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0
        )
        return stream.getvalue()
