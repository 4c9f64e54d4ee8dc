"""A Gaussian model of photographs: pixels are the more alike the nearer they are."""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from modimg.arrays import Array
from modimg.sensing.linear import Operator

RANGES = ((10.0, 1.0), (60.0, 0.5))  # in pixels, with the variance at each: texture and shading
BRIGHTNESS = 10.0  # the variance of the picture's mean, on the same scale
PROBES = 12
# Conjugate gradients are run to the end. Cut short, their residual can be larger than at the start.
RESIDUAL, MOST_STEPS = 3e-3, 500


class SmoothPrior:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self._padded = [fft.next_fast_len(2 * side, real=True) for side in shape]
        down, across = (np.abs(fft.fftfreq(side, 1 / side)) for side in self._padded)
        distance = np.hypot(down[:, None], across)
        kernel = sum(variance * np.exp(-distance / reach) for reach, variance in RANGES)
        self._spectrum = np.maximum(fft.rfft2(kernel).real, 0)

    def detail(self, pictures: Array, power: float = 1) -> Array:
        """The covariance of all but the brightness, to this power, times each picture."""
        spectra = fft.rfft2(pictures, self._padded) * self._spectrum**power
        return np.asarray(fft.irfft2(spectra, self._padded)[..., : self.shape[0], : self.shape[1]])

    def sample(self, random: np.random.Generator) -> Array:
        """A picture of zero mean."""
        picture = self.detail(random.standard_normal(self._padded), 0.5)
        return np.asarray(picture - picture.mean())


class LinearEstimator:
    """The likeliest picture under that model, for any A, by conjugate gradients."""

    def __init__(self, A: Operator, shape: tuple[int, int]) -> None:
        self.A, self.prior = A, SmoothPrior(shape)
        random = np.random.default_rng(0)
        draws = [A.forward(self.prior.sample(random).ravel()) for _ in range(PROBES)]
        variances = np.mean(np.square(draws), axis=0)
        self.typical = float(np.median(variances)) or float(variances.mean()) or 1.0
        self.variances = variances

    def picture(self, weights: Array) -> Array:
        back = self.A.backward(weights).reshape(self.prior.shape)
        return np.asarray(self.prior.detail(back) + BRIGHTNESS * back.sum()).ravel()

    def weights(self, z: Array, noise: float, start: Array | None = None) -> Array:
        """`noise` is a share of a typical readout's variance."""
        shape, nugget = (z.size, z.size), noise * self.typical
        covariance = LinearOperator(
            shape, lambda r: self.A.forward(self.picture(r)) + nugget * r, dtype=float
        )
        diagonal = self.variances + self.typical + nugget
        scaling = LinearOperator(shape, lambda r: r / diagonal, dtype=float)
        return np.asarray(cg(covariance, z, start, rtol=RESIDUAL, maxiter=MOST_STEPS, M=scaling)[0])
