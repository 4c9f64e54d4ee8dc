"""What a few products tell of a user's matrix: which methods suit it, and what misfits prove."""

import math

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.measured.matrix import has_mean
from modimg.compressive.problem import Traits
from modimg.sensing.linear import Operator, centred
from modimg.sensing.wavelets import WaveletBasis

EVEN = 2.5  # a random matrix sees every wavelet level to within this factor in energy
PEAKED = 7.0  # the kurtosis of the readouts of a patch; a Gaussian has 3
# ... and of a wavelet level's, with so many standard errors on top. More means that some patterns
# are coarser than the rest, and message passing would take its own error for the sensor's noise.
UNLIKE, STANDARD_ERRORS = 3.2, 4
BEYOND_CHANCE = 6  # standard deviations of one readout
SEEN = 0.15  # of a random matrix's response: with less, readouts say too little of a level's error
FINEST_SEEN = 0.008  # likewise; a few patterns in a hundred that see single pixels are enough
POWER_STEPS, PROBES = 8, 4
ORTHOGONAL, INDEPENDENT = 0.3, 0.6  # of a random matrix's unevenness: the most, and the most beyond
COMPLETE = 0.7  # of the pixels; more orthogonal readouts leave message passing no noise to measure
RANDOM_EDGE = 1.2  # times the largest singular value of a Gaussian matrix


def traits_of(A: Operator, basis: WaveletBasis | None) -> Traits:
    (m, n), random = A.shape, np.random.default_rng(0)
    mean = has_mean(energy(A.apply_adjoint(np.full(m, 1 / m))) / n, m, n)
    A = centred(A) if mean else A
    responses = [] if basis is None else _responses(A, basis, random)
    gains = [energy(response) / m for response in responses] or [1.0, 1.0]
    even = min(gains) > 1 / EVEN and max(gains) < EVEN
    mixing = (
        even
        and _kurtosis(A.forward(_patch(n, basis, random))) < PEAKED
        and not any(map(has_heavy_tails, responses))
        and _spectral_norm(A, random) < RANDOM_EDGE * (m**0.5 + n**0.5)
    )
    unevenness = _unevenness(A, random) if mixing else math.inf
    orthogonal = unevenness < ORTHOGONAL * m / n
    mixing &= unevenness < m / n + INDEPENDENT * min(m / n, 1) + 8 / m
    if orthogonal and basis is not None and m > COMPLETE * n:
        mixing = False
    sees_all = even
    if basis is not None and not even:
        sees_all = (
            min(gains[1:]) > SEEN and _response_to_finest_level(A, basis, random) > FINEST_SEEN
        )
    return Traits(
        has_mean=mean,
        even=mixing or (basis is not None and even),
        mixing=mixing,
        orthogonal=orthogonal,
        sees_all=sees_all,
    )


def _responses(A: Operator, basis: WaveletBasis, random: np.random.Generator) -> list[Array]:
    """To a flat picture, and to each wavelet level. A random matrix gives each an RMS of 1."""
    probes = [basis.flat]
    for part in basis.parts:
        probes.append(np.zeros(basis.size))
        probes[-1][part] = random.choice([-1, 1], part.stop - part.start)
    return [A.forward(probe / math.sqrt(energy(probe))) for probe in probes]


def _response_to_finest_level(
    A: Operator, basis: WaveletBasis, random: np.random.Generator
) -> float:
    """For detail like a chequerboard. Even the finest wavelets have much that is coarser."""
    noise = random.standard_normal((basis.shape[0] + 4, basis.shape[1] + 4, *basis.shape[2:]))
    probe = basis.analyse(np.diff(np.diff(noise, 4, axis=0), 4, axis=1))
    return energy(A.forward(probe)) / (energy(probe) * A.shape[0])


def _unevenness(A: Operator, random: np.random.Generator) -> float:
    """The variance of the eigenvalues of A A' over their squared mean: m / n if A is random."""
    probes = random.standard_normal((PROBES, A.shape[0]))
    images = np.array([A.forward(A.apply_adjoint(probe)) for probe in probes])
    return energy(images) * energy(probes) / (float(np.vdot(images, probes)) ** 2 or 1) - 1


def _patch(n: int, basis: WaveletBasis | None, random: np.random.Generator) -> Array:
    """Noise on a corner of the picture, or on a few entries of a vector."""
    if basis is None:
        return np.asarray(random.standard_normal(n) * (np.arange(n) < max(8, n // 50)))
    picture = np.zeros(basis.shape)
    corner = picture[: -(-basis.shape[0] // 4), : -(-basis.shape[1] // 4)]
    corner[:] = random.standard_normal(corner.shape)
    return basis.analyse(picture)


def has_heavy_tails(response: Array) -> bool:
    """Whether some patterns respond far more than the rest.

    Among a few hundred Gaussian readouts, the largest alone can raise the kurtosis by many standard
    errors. So it counts only if it is beyond chance.
    """
    sizes = np.sort(np.abs(response))
    others = sizes[:-1]
    is_chance = sizes[-1] ** 2 * others.size < BEYOND_CHANCE**2 * energy(others)
    limit = UNLIKE + STANDARD_ERRORS * math.sqrt(24 / sizes.size)
    return _kurtosis(others if is_chance else sizes) >= limit


def _kurtosis(values: Array) -> float:
    return energy(values**2) * values.size / energy(values) ** 2 if values.any() else math.inf


def _spectral_norm(A: Operator, random: np.random.Generator) -> float:
    r, size = random.standard_normal(A.shape[0]), 1.0
    for _ in range(POWER_STEPS):
        r = A.forward(A.apply_adjoint(r / size))
        size = math.sqrt(energy(r)) or 1.0
    return math.sqrt(size)
