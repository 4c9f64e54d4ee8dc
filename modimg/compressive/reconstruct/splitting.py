"""From unfolded readouts to a picture, by half-quadratic splitting with a denoiser.

As sigma falls, it alternates

    u = x + A' (A A' + 0.2 noise / sigma^2)^-1 (z - A x)    and    x = denoiser(u, sigma),

with momentum. (Zhang and others, "Plug-and-Play Image Restoration with Deep Denoiser Prior", 2021.)
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from modimg.arrays import Array
from modimg.compressive.gaussian_process.covariance import gram
from modimg.compressive.problem import Denoiser
from modimg.denoising.choice import LEARNED, WIENER
from modimg.denoising.turns import TURNS
from modimg.sensing.linear import Operator

MOMENTUM = 0.25  # with more, fine texture is made up where the readouts leave room for it
# Of a pattern's energy. Mixes of patterns that see less than this would only magnify small faults.
LEAST_SLACK = 0.02
NOISE_WEIGHT = 0.2  # as in the paper; the denoiser smooths more than a prior of its sigma would
ROUGH_FIT, CLOSE_FIT = (0.1, 6), (0.01, 30)  # the residual's share, and the most steps
DIAGONALISED = (1100, 2**22)  # the most readouts and entries for which A A' is taken apart


class Fit:
    """The least change to a picture that fits the readouts, as far as their noise allows."""

    def __init__(self, A: Operator, z: Array) -> None:
        self.A, self.z, self._weights = A, z, np.zeros(z.size)
        # The brightness is kept apart, as patterns with a mean see it far more than anything else.
        self._flat = A.forward(np.full(A.shape[1], A.shape[1] ** -0.5))
        self._axes: Array | None = None
        if z.size <= DIAGONALISED[0] and z.size * A.shape[1] <= DIAGONALISED[1]:
            rows = A.rows_at(np.arange(z.size))
            rows = (rows - rows.mean(axis=1, keepdims=True)).astype(np.float32)
            gains, self._axes = np.linalg.eigh(gram(rows) + np.outer(self._flat, self._flat))
            self._gains = np.maximum(gains, 0)

    def __call__(self, x: Array, slack: float, closely: bool = False) -> Array:
        change = self.change(self.z - self.A.forward(x.ravel()), slack, closely)
        return np.asarray(x + change.reshape(x.shape))

    def change(self, misfit: Array, slack: float, closely: bool = True) -> Array:
        A = self.A
        if self._axes is not None:
            return A.backward(self._axes @ (misfit @ self._axes / (self._gains + slack)))
        shape, flat, usual = (misfit.size, misfit.size), self._flat, A.shape[1] + slack
        system = LinearOperator(shape, lambda r: A.forward(A.backward(r)) + slack * r, dtype=float)
        # The exact inverse if the patterns, less their means, were orthogonal.
        nearly = LinearOperator(
            shape, lambda r: r - flat * (flat @ r) / (usual + flat @ flat), dtype=float
        )
        start = None if closely else self._weights
        rtol, steps = CLOSE_FIT if closely else ROUGH_FIT
        self._weights = cg(system, misfit, start, rtol=rtol, maxiter=steps, M=nearly)[0]
        return A.backward(self._weights)


def descent(
    fit: Fit, x: Array, sigmas: Array, denoiser: Denoiser, noise_variance: float
) -> Iterator[Array]:
    last = x
    for step, sigma in enumerate(sigmas):
        fitted = fit(
            x + MOMENTUM * (x - last),
            NOISE_WEIGHT * noise_variance / sigma**2 + LEAST_SLACK * x.size,
        )
        last, x = x, _denoised(fitted, sigma, denoiser, step).astype(float, order="C")
        yield x


def _denoised(picture: Array, sigma: float, denoiser: Denoiser, step: int) -> Array:
    """What no readout sees is shaped by the denoiser alone, so a network's quirks would build up.

    It therefore takes turns with the filters, and sees the picture another way up each time.
    """
    if denoiser != LEARNED:
        return denoiser(picture, sigma)
    turn = TURNS[step // 2 % len(TURNS)]
    return turn(LEARNED(turn(picture), sigma)) if step % 2 else WIENER(picture, sigma)
