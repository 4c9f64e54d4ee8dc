"""Mirrorings of a picture, each of which undoes itself. A network errs differently on each."""

from collections.abc import Callable

import numpy as np

from modimg.arrays import Array

Turn = Callable[[Array], Array]
TURNS: tuple[Turn, ...] = (
    np.asarray,
    np.flip,
    np.flipud,
    np.fliplr,
    np.transpose,
    lambda picture: np.flip(picture).T,
)
