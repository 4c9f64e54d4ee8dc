"""A Gaussian model of photographs: pixels are the more alike the nearer they are.

Pixels at a distance d have about the covariance exp(-d / range). That is diagonal in the DCT, where
a term of angular frequency w has the variance 2 pi range^2 / (1 + (range w)^2)^(3/2).
"""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from modimg.arrays import Array
from modimg.sensing.linear import Operator

RANGES = ((10.0, 1.0), (60.0, 0.5))  # in pixels, with the variance at each: texture and shading
WHITE_VARIANCE = (
    0.015  # the variance of white texture; sampling folds about so much down from above
)
BRIGHTNESS = 10.0  # the variance of the picture's mean, on the same scale
COLOUR_SHARES = np.array([2.7, 0.22, 0.08])  # of a photograph's detail, for each colour axis
TINT = 0.3  # the variance that its mean colour gives a pixel
# Of what a process takes for noise, this share is believed. The rest may well be fine texture.
BELIEVED_NOISE = 0.2
PROBES = 12
# Conjugate gradients are run to the end. Cut short, their residual can be larger than at the start.
RESIDUAL, MOST_STEPS = 3e-3, 500


class SmoothPrior:
    """Of all but the brightness."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        down, across = (np.pi * np.arange(side) / side for side in shape[:2])
        squares = down[:, None] ** 2 + across**2
        self.variances = np.full(shape[:2], WHITE_VARIANCE)
        for reach, variance in RANGES:
            self.variances += 2 * np.pi * variance * reach**2 * (1 + reach**2 * squares) ** -1.5
        if len(shape) == 3:  # the DCT across the channels gives the axes of `sensing/colour.py`
            self.variances = self.variances[..., None] * COLOUR_SHARES
            self.variances[0, 0] = TINT * self.variances.size
        self.variances.flat[0] = 0

    def of_error(self, m: int) -> "SmoothPrior":
        """What m readouts leave is about white, up to where this prior itself falls below it."""
        error = SmoothPrior(self.shape)
        ceiling = np.quantile(self.variances, max(1 - m / self.variances.size, 0))
        error.variances = np.minimum(self.variances, ceiling)
        return error

    def detail(self, picture: Array) -> Array:
        """The covariance times a picture."""
        terms = fft.dctn(picture.reshape(self.shape), norm="ortho")
        return np.asarray(fft.idctn(terms * self.variances, norm="ortho")).ravel()

    def sample(self, random: np.random.Generator) -> Array:
        terms = random.standard_normal(self.shape) * np.sqrt(self.variances)
        return np.asarray(fft.idctn(terms, norm="ortho")).ravel()

    def readout_variances(self, A: Operator) -> Array:
        random = np.random.default_rng(0)
        return np.asarray(np.mean([A.forward(self.sample(random)) ** 2 for _ in range(PROBES)], 0))


def likeliest_picture(
    A: Operator, prior: SmoothPrior, z: Array, noise: float, residual: float = RESIDUAL
) -> Array:
    """For any A, by conjugate gradients. `noise` is a share of a typical readout's variance."""
    variances, shape = prior.readout_variances(A), (z.size, z.size)
    typical = float(np.median(variances)) or float(variances.mean()) or 1.0

    def picture(weights: Array) -> Array:
        back = A.apply_adjoint(weights)
        return np.asarray(prior.detail(back) + BRIGHTNESS * back.sum())

    nugget = noise * typical
    covariance = LinearOperator(shape, lambda r: A.forward(picture(r)) + nugget * r, dtype=float)
    scaling = LinearOperator(shape, lambda r: r / (variances + typical + nugget), dtype=float)
    return picture(cg(covariance, z, rtol=residual, maxiter=MOST_STEPS, M=scaling)[0])
