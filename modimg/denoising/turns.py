"""Mirrorings of a picture, each of which undoes itself. A network errs differently on each."""

from collections.abc import Callable

import numpy as np

from modimg.arrays import Array

Turn = Callable[[Array], Array]
TURNS: tuple[Turn, ...] = (
    np.asarray,
    lambda picture: picture[::-1, ::-1],
    np.flipud,
    np.fliplr,
    lambda picture: picture.swapaxes(0, 1),
    lambda picture: picture[::-1, ::-1].swapaxes(0, 1),
)
