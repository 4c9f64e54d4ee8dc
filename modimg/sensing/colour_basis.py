"""A wavelet basis for a colour picture as a whole."""

import numpy as np

from modimg import defaults
from modimg.arrays import Array
from modimg.sensing import colour
from modimg.sensing.wavelets import WaveletBasis, floats_of_shape

COLOURS = len(colour.AXES)


class ColourBasis(WaveletBasis):
    """H x W x 3 values to as many terms: the wavelets of brightness and two colour differences.

    The three axes take turns, so that the terms still run from coarse to fine.
    """

    def __init__(self, shape: tuple[int, ...], wavelet: str = defaults.WAVELET) -> None:
        self._plane = WaveletBasis(shape[:2], wavelet)
        self.shape, self.size = (*self._plane.shape, COLOURS), COLOURS * self._plane.size
        self.wavelet = wavelet
        self.parts = [slice(COLOURS * at.start, COLOURS * at.stop) for at in self._plane.parts]

    def analyse(self, image: Array) -> Array:
        planes = colour.planes_on_axes(floats_of_shape("the picture", image, self.shape))
        return np.stack([self._plane.analyse(plane) for plane in planes], axis=-1).ravel()

    def synthesise(self, coefficients: Array) -> Array:
        terms = floats_of_shape("the terms", coefficients, (self.size,)).reshape(-1, COLOURS)
        return colour.from_planes(np.stack([self._plane.synthesise(each) for each in terms.T]))


def basis_of(shape: tuple[int, ...], wavelet: str) -> WaveletBasis:
    """For a picture that is decoded as a whole: H x W, or H x W x 3."""
    return ColourBasis(shape, wavelet) if len(shape) == 3 else WaveletBasis(shape, wavelet)
