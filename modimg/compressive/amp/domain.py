"""Where message passing works: on a picture's pixels if it can, and otherwise on wavelet terms."""

from functools import reduce

from modimg.arrays import Array
from modimg.sensing.linear import Operator, Rows
from modimg.sensing.wavelets import OnCoefficients, WaveletBasis


class Domain:
    """`A` is given on wavelet terms. A denoiser wants pixels, and so may the patterns."""

    def __init__(self, A: Operator, basis: WaveletBasis | None, wants_pixels: bool) -> None:
        self._size, padded = A.shape[1], A.padded()
        self.is_padded = padded is not None  # to a transform whose rows are orthogonal
        A = padded or A
        choices: list[Array] = []
        while isinstance(A, Rows):
            A, choices = A.whole, [A.kept, *choices]
        self._pixel_basis = None
        if wants_pixels and isinstance(A, OnCoefficients):
            A, self._pixel_basis = A.on_pixels, A.basis
        self.A = reduce(Rows, choices, A)
        self.basis = None if self._pixel_basis else basis  # of the values, if they are terms

    def values(self, terms: Array) -> Array:
        return self._pixel_basis.synthesise(terms).ravel() if self._pixel_basis else terms

    def terms(self, values: Array) -> Array:
        basis, values = self._pixel_basis, values[: self._size]
        return basis.analyse(values.reshape(basis.shape)) if basis else values
