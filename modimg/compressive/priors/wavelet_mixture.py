"""A sparse prior learned from the readouts: a spike and three Gaussians to each wavelet level."""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.likelihood import LEAST_EXPONENT
from modimg.compressive.priors.neighbour_odds import ContextModel
from modimg.sensing.wavelets import WaveletBasis
from modimg.threads import CACHE_BLOCK, map_blocks

# The first guess, which EM soon overrides: many small terms and a few large ones.
SLAB_SPREAD = np.array([0.15, 1.0, 6.0])
SLAB_WEIGHTS = np.array([0.55, 0.35, 0.1])
START_DENSITY = 0.1  # non-zero terms per readout
LEVEL_DECAY = 0.75  # energy of a level next to the coarser one, as in photographs
# Imagined observations that keep a level of a few coefficients from overfitting.
WEIGHT_COUNTS = 2 * np.array([0.3, *SLAB_WEIGHTS])
VARIANCE_COUNTS = 0.2 * WEIGHT_COUNTS
CONTEXT_READOUTS = 800  # with fewer, the context model fits the noise


class _Mixture:
    """The coefficients in `part`, drawn from one mixture. Component 0 is the spike."""

    def __init__(self, part: slice, energy: float, active: float) -> None:
        self.part = part
        count = part.stop - part.start
        density = min(0.9, active / count)
        slabs = SLAB_SPREAD / (SLAB_SPREAD @ SLAB_WEIGHTS) * energy / (density * count)
        self.weights = np.array([1 - density, *(density * SLAB_WEIGHTS)])
        self.variances = self._first_variances = np.array([0, *slabs])

    def shrink(self, r: Array, v: float, x: Array, activity: Array, odds: Array | None) -> float:
        """Write the posterior mean and P(non-zero); return the summed derivative of the mean.

        `odds` adds to each term's prior log-odds of being non-zero. Without it, the mixture
        also takes one EM step.
        """
        totals = self.variances + v
        gains = (self.variances / totals).astype(np.float32)
        offsets = (np.log(self.weights) - 0.5 * np.log(totals)).astype(np.float32)[:, None]
        slopes = (-0.5 * v / totals).astype(np.float32)[:, None]
        r, x, activity = r[self.part], x[self.part], activity[self.part]

        def block(at: slice) -> Array:
            squares = np.square(r[at] / math.sqrt(v))
            shares = slopes * squares
            shares += offsets
            if odds is not None:
                shares[0] -= odds[self.part][at]
            shares -= shares.max(axis=0)
            np.exp(np.maximum(shares, LEAST_EXPONENT, out=shares), out=shares)
            shares /= shares.sum(axis=0)
            shrinkage = np.dot(gains, shares)
            x[at] = shrinkage * r[at]
            activity[at] = 1 - shares[0]
            shrinkage_variance = (shares * np.square(gains[:, None] - shrinkage)).sum(axis=0)
            derivative = shrinkage.sum() + np.dot(shrinkage_variance, squares)
            return np.array([derivative, *shares.sum(axis=1), *np.dot(shares, squares)], float)

        sums = np.sum(map_blocks(block, r.size, CACHE_BLOCK // 2), axis=0)
        if odds is None:
            counts, squares = sums[1:].reshape(2, -1)
            energies = v * gains * (gains * squares + counts)
            self.weights = (counts + WEIGHT_COUNTS) / (r.size + WEIGHT_COUNTS.sum())
            self.variances = (energies + VARIANCE_COUNTS * self._first_variances) / (
                counts + VARIANCE_COUNTS
            )
        return float(sums[0])


class MixturePrior:
    """Denoises coefficients. It is told neither how many are non-zero nor how large."""

    patience = 25  # near the least m or R, the error can idle this long and then collapse
    extra_em_steps = 0  # at the next call

    def __init__(self, shape: tuple[int, int], basis: WaveletBasis | None, energy: float) -> None:
        self._basis, self._readouts = basis, shape[0]
        self._context: ContextModel | None = None
        active = START_DENSITY * min(shape)
        if basis is None:
            self._levels = [_Mixture(slice(0, shape[1]), energy, active)]
            return
        shares = LEVEL_DECAY ** -np.arange(len(basis.parts), dtype=float)
        self._levels = [
            _Mixture(part, energy * share, active / 2)
            for part, share in zip(basis.parts, shares / shares.sum(), strict=True)
        ]
        means = basis.parts[-1].start if basis.parts else 1  # one for each colour
        self._levels.append(_Mixture(slice(0, means), max(energy, 1.0), means))

    def try_harder(self) -> None:
        if self._basis is None or len(self._basis.shape) == 3:  # its neighbours lie in one plane
            return
        if self._context is None and self._readouts >= CONTEXT_READOUTS:
            self._context = ContextModel(self._basis)

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        x, activity = np.empty_like(r), np.empty_like(r)

        def shrink(odds: Array | None = None) -> float:
            return sum(level.shrink(r, v, x, activity, odds) for level in self._levels) / r.size

        # A second EM step is cheap on few terms, which also need it more.
        for _ in range(self.extra_em_steps + (r.size <= CACHE_BLOCK)):
            shrink()
        self.extra_em_steps = 0
        divergence = shrink()
        if self._context is not None:
            densities = [1 - level.weights[0] for level in self._levels]
            divergence = shrink(self._context.log_odds(activity, densities))
        return x, divergence
