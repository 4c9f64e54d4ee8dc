"""The table of seeded operators: choosing, building and fingerprinting one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError
from modimg.sensing import streams
from modimg.sensing.colour import shared_out
from modimg.sensing.colour_basis import basis_of
from modimg.sensing.dense import GaussianOperator
from modimg.sensing.linear import Operator
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.scrambled import DctOperator, HadamardOperator
from modimg.sensing.wavelets import OnCoefficients, WaveletBasis

AUTO_GAUSSIAN_ENTRIES = 2**27  # 512 MiB of float32
BYTES_PER_ENTRY = 4.4  # float32, and a working set
BYTES_PER_PIXEL = 120  # a little above the peak measured with a matrix-free operator
FINGERPRINT_LENGTH = 8

Builder = Callable[[int, Any, int], Operator]


@dataclass(frozen=True)
class OperatorKind:
    build: Builder  # from m, the picture's shape and the seed
    # A dense one acts on coefficients, as in the paper; the others are patterns on pixels.
    dense: bool
    even: bool = True  # it sees every term alike
    by_axes: bool = False  # it reads the axes of `colour.py`, each with its share of the readouts
    joint: bool = False  # each pattern mixes all three channels
    grey: str | None = None  # the sensing for a grey picture, if this one needs colour

    def basis_for(self, shape: tuple[int, ...], wavelet: str) -> WaveletBasis:
        return basis_of(shape if self.joint else shape[:2], wavelet)


@dataclass(frozen=True, eq=False)
class Camera:
    A: Operator  # acts on coefficients
    basis: WaveletBasis
    fingerprint: Array
    others: tuple[Operator, ...] = ()  # for the colour differences, where A reads the brightness

    def operator_of(self, channel: int) -> Operator:
        return self.others[channel - 1] if self.others and channel else self.A

    def rows(self, readouts: Array) -> list[Array]:
        """A capture's readouts, as a row for each channel's operator."""
        if not self.others:
            return list(readouts.reshape(-1, self.A.shape[0]))
        counts = [A.shape[0] for A in (self.A, *self.others[:-1])]
        return np.split(readouts.ravel(), np.cumsum(counts))


def _of_any_shape(build: Callable[[int, int, int], Operator]) -> Builder:
    return lambda m, shape, seed: build(m, math.prod(shape), seed)


OPERATORS = {
    "gaussian": OperatorKind(_of_any_shape(GaussianOperator), dense=True),
    "dct": OperatorKind(_of_any_shape(DctOperator), dense=False),
    "hadamard": OperatorKind(_of_any_shape(HadamardOperator), dense=False),
    "multiscale": OperatorKind(MultiscaleOperator, dense=False, even=False),
    "multiscale-rgb": OperatorKind(
        MultiscaleOperator, dense=False, even=False, by_axes=True, grey="multiscale"
    ),
    "dct-rgb": OperatorKind(_of_any_shape(DctOperator), dense=False, joint=True, grey="dct"),
}


def choose_sensing(sensing: str, m: int, n: int) -> str:
    """Resolve 'auto', and refuse an operator that cannot have m rows."""
    if sensing == "auto":
        sensing = "gaussian" if m * n <= AUTO_GAUSSIAN_ENTRIES else "dct"
    if m > n and not OPERATORS[sensing].dense:
        raise InputError(f"m={m} is more than the {n} pixels that {sensing} sensing can read")
    return sensing


def check_colour(sensing: str, shape: tuple[int, ...]) -> None:
    if (grey := OPERATORS[sensing].grey) and shape[2:] != (3,):
        raise InputError(
            f"{sensing} needs a picture in red, green and blue; "
            f"for a grey one, use --sensing {grey}"
        )


def check_memory(sensing: str, m: int, n: int) -> None:
    """The advice also has to fit someone who is recovering a capture."""
    if OPERATORS[sensing].dense:
        advice = "simulate with --sensing dct, or a smaller --m or --size"
        checks.fits_in_memory(f"a {m}x{n} Gaussian matrix", BYTES_PER_ENTRY * m * n, advice)
    checks.fits_in_memory(
        f"a picture of {n} pixels", BYTES_PER_PIXEL * n, "simulate it at a smaller --size"
    )


def build_operator(sensing: str, m: int, basis: WaveletBasis, seed: int) -> Operator:
    """The map from wavelet coefficients to unfolded readouts."""
    check_memory(sensing, m, basis.size)
    kind = OPERATORS[sensing]
    operator = kind.build(m, basis.shape, seed)
    return operator if kind.dense else OnCoefficients(operator, basis)


def fingerprint(A: Operator, basis: WaveletBasis) -> Array:
    """A few sums of the readouts of a fixed probe image, each of about unit size.

    Every row, column and basis function bears on them. They are numbers rather than a hash
    so that another machine's rounding is no mismatch.
    """
    probe = streams.signs(0, streams.Purpose.PROBE, basis.size).astype(np.float32)
    response = A.forward(basis.analyse(probe.reshape(basis.shape)))
    groups = np.arange(response.size) % FINGERPRINT_LENGTH
    sums = np.bincount(groups, response, FINGERPRINT_LENGTH)
    return np.asarray(sums / np.sqrt(basis.size * response.size / FINGERPRINT_LENGTH))


class OperatorCache:
    """Keeps the last operator, which may take longer to draw than to solve with."""

    def __init__(self) -> None:
        self._key: tuple[object, ...] = ()
        self._camera: Camera | None = None

    def clear(self) -> None:
        self._camera = None

    def get(self, sensing: str, m: int, shape: tuple[int, ...], wavelet: str, seed: int) -> Camera:
        check_colour(sensing, shape)
        key = (sensing, m, shape[:2], wavelet, seed)
        if self._camera is None or key != self._key:
            self._camera = None  # two matrices at once would double the peak memory
            kind = OPERATORS[sensing]
            basis = kind.basis_for(shape, wavelet)
            counts = shared_out(m, basis.size) if kind.by_axes else [3 * m if kind.joint else m]
            A, *others = (build_operator(sensing, count, basis, seed) for count in counts)
            sums = np.sum([fingerprint(each, basis) for each in (A, *others)], axis=0)
            self._key, self._camera = key, Camera(A, basis, sums, tuple(others))
        return self._camera
