"""An orthonormal, periodized, full-depth wavelet basis for images of any size."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pywt

from modimg import checks, defaults
from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.sensing.dense import DenseOperator
from modimg.sensing.linear import Operator, Rows
from modimg.threads import CACHE_BLOCK, map_blocks

# PyWavelets tabulates symlets to about 1e-11; its 'dmey' misses by 1e-3 and must be refused.
ORTHOGONALITY_TOLERANCE = 1e-9
HALF_ROOT = math.sqrt(0.5)
ROWS_AT_ONCE = 64  # of a dense matrix
MANY_COLUMNS = 100  # for fewer, transforming a whole matrix costs more than it saves


def orthogonal_wavelet(name: str) -> pywt.Wavelet:
    advice = "use haar, db1 to db38, sym2 to sym20 or coif1 to coif17"
    if not isinstance(name, str) or name not in pywt.wavelist(kind="discrete"):
        raise InputError(f"{name!r} is not a discrete wavelet that PyWavelets knows: {advice}")
    wavelet = pywt.Wavelet(name)
    taps = np.array(wavelet.dec_lo)
    overlaps = np.correlate(taps, taps, "full")[taps.size - 1 :: 2]
    overlaps[0] -= 1
    if not wavelet.orthogonal or np.abs(overlaps).max() > ORTHOGONALITY_TOLERANCE:
        raise InputError(
            f"wavelet {name!r} is not orthogonal, and recovery needs a basis that "
            f"preserves energy: {advice}"
        )
    return wavelet


@dataclass(frozen=True)
class Band:
    """Where one detail band lies in the coefficient vector."""

    part: slice
    shape: tuple[int, int]

    def of(self, coefficients: Array) -> Array:
        return coefficients[self.part].reshape(self.shape)


@dataclass(frozen=True)
class Level:
    """One halving of the picture."""

    shape: tuple[int, int]  # of the approximation that this level splits
    last_cell: tuple[float, float]  # the size of its last row and column, next to the others
    bands: tuple[Band, ...]  # detail down the columns, along the rows, and both

    @property
    def part(self) -> slice:
        return slice(self.bands[0].part.start, self.bands[-1].part.stop)


class WaveletBasis:
    """An orthonormal wavelet basis: H x W pixels to H W terms, coarsest first, with no padding.

    `analyse(image)` gives the terms of one channel, and `synthesise(terms)` gives it back.
    A side of odd length hands its last sample to the next level unpaired. Haar then pairs
    cells of unequal size by their areas, so a flat image is always a single coefficient.

    Parameters
    ----------
    shape : (int, int)
        The picture's height and width.
    wavelet : str
        Any orthogonal wavelet of PyWavelets.

    Examples
    --------
    >>> basis = WaveletBasis((8, 8))
    >>> basis.analyse(np.ones((8, 8))).round(9)[:3].tolist()
    [8.0, 0.0, 0.0]
    """

    def __init__(self, shape: tuple[int, ...], wavelet: str = defaults.WAVELET) -> None:
        shape = checks.height_and_width("shape", shape)
        self.shape: tuple[int, ...] = shape
        self.size = shape[0] * shape[1]
        self.wavelet, self._wavelet = wavelet, orthogonal_wavelet(wavelet)
        self._is_haar = self._wavelet.dec_len == 2
        self.levels = _plan_levels(shape)
        self.parts = [level.part for level in self.levels]  # of the terms, finest first

    @cached_property
    def flat(self) -> Array:
        """The coefficients of a flat image of unit norm."""
        coefficients = self.analyse(np.full(self.shape, self.size**-0.5))
        return np.where(np.abs(coefficients) > 1e-13, coefficients, 0.0)

    def analyse(self, image: Array) -> Array:
        """The terms of an H x W picture, as a vector."""
        image = floats_of_shape("the picture", image, self.shape)
        coefficients = np.empty(self.size, image.dtype)
        for level in self.levels:
            # A scene's terms are chosen in float64, where ties must fall as in stored captures.
            if self._is_plain(level) and image.dtype == np.float32:
                image = _haar_split(image, [band.of(coefficients) for band in level.bands])
                continue
            low, high = self._split(image, level.last_cell[0])
            low_low, low_high = self._split(low.T, level.last_cell[1])
            high_low, high_high = self._split(high.T, level.last_cell[1])
            for band, detail in zip(level.bands, (high_low, low_high, high_high), strict=True):
                band.of(coefficients)[:] = detail.T
            image = low_low.T
        coefficients[0] = image[0, 0]
        return coefficients

    def synthesise(self, coefficients: Array) -> Array:
        """The H x W picture of a vector of terms."""
        coefficients = floats_of_shape("the terms", coefficients, (self.size,))
        image = coefficients[:1].reshape(1, 1)
        for level in reversed(self.levels):
            if self._is_plain(level):
                image = _haar_merge(image, [band.of(coefficients) for band in level.bands])
                continue
            high_low, low_high, high_high = (band.of(coefficients).T for band in level.bands)
            low = self._merge(image.T, low_high, level.last_cell[1]).T
            high = self._merge(high_low, high_high, level.last_cell[1]).T
            image = self._merge(low, high, level.last_cell[0])
        return np.ascontiguousarray(image)

    def _is_plain(self, level: Level) -> bool:
        """Haar on whole cells of equal size, which takes both axes in one pass."""
        return self._is_haar and level.last_cell == (1, 1) and not any(n % 2 for n in level.shape)

    def _split(self, values: Array, last_cell: float) -> tuple[Array, Array]:
        """One filter step down the first axis."""
        pairs, odd = divmod(len(values), 2)
        if pairs == 0 or values.size == 0:
            return values[: pairs + odd], values[:pairs]
        even = values[: 2 * pairs]
        if self._butterfly_pays(values):
            low, high = even[::2] + even[1::2], even[::2] - even[1::2]
            low *= HALF_ROOT
            high *= HALF_ROOT
        else:
            low, high = pywt.dwt(even, self._wavelet, "periodization", axis=0)
        if odd:
            return np.concatenate([low, values[-1:]]), high
        if self._is_haar and last_cell != 1:
            low[-1], high[-1] = _rotate(low[-1], high[-1], _balancing_angle(last_cell))
        return low, high

    def _merge(self, low: Array, high: Array, last_cell: float) -> Array:
        """The inverse of `_split`."""
        pairs = len(high)
        out = np.empty_like(low, shape=(len(low) + pairs, low.shape[1]))
        out[2 * pairs :] = low[pairs:]
        if high.size == 0:
            return out
        if self._butterfly_pays(low):
            np.add(low[:pairs], high, out=out[: 2 * pairs : 2])
            np.subtract(low[:pairs], high, out=out[1 : 2 * pairs : 2])
            out[: 2 * pairs] *= HALF_ROOT
        else:
            out[: 2 * pairs] = pywt.idwt(low[:pairs], high, self._wavelet, "periodization", axis=0)
        if self._is_haar and last_cell != 1 and len(low) == pairs:
            mean, step = _rotate(low[-1], high[-1], -_balancing_angle(last_cell))
            out[-2], out[-1] = (mean + step) * HALF_ROOT, (mean - step) * HALF_ROOT
        return out

    def _butterfly_pays(self, values: Array) -> bool:
        """Solvers iterate in float32, where sums and differences beat a general filter."""
        return self._is_haar and values.dtype == np.float32


def floats_of_shape(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    values = np.asarray(values)
    if values.shape != shape:
        raise InputError(f"{name} must be {shape_text(shape)}, not {shape_text(values.shape)}")
    return values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)


def _haar_split(image: Array, details: list[Array]) -> Array:
    smooth = np.empty_like(details[0])

    def strip(rows: slice) -> None:
        pixels = image[2 * rows.start : 2 * rows.stop] * 0.5
        low, high = pixels[::2] + pixels[1::2], pixels[::2] - pixels[1::2]
        for half, sums, steps in ((low, smooth, details[1]), (high, details[0], details[2])):
            np.add(half[:, ::2], half[:, 1::2], out=sums[rows])
            np.subtract(half[:, ::2], half[:, 1::2], out=steps[rows])

    map_blocks(strip, len(smooth), 1 + CACHE_BLOCK // (2 * smooth.shape[1]))
    return smooth


def _haar_merge(smooth: Array, details: list[Array]) -> Array:
    image = np.empty((2 * len(smooth), 2 * smooth.shape[1]), smooth.dtype)

    def strip(rows: slice) -> None:
        mean, down, along, both = (band[rows] * 0.5 for band in (smooth, *details))
        pixels = image[2 * rows.start : 2 * rows.stop]
        for row, combine in enumerate((np.add, np.subtract)):
            level, step = combine(mean, down), combine(along, both)
            np.add(level, step, out=pixels[row::2, ::2])
            np.subtract(level, step, out=pixels[row::2, 1::2])

    map_blocks(strip, len(smooth), 1 + CACHE_BLOCK // (2 * smooth.shape[1]))
    return image


def _plan_levels(shape: tuple[int, int]) -> list[Level]:
    """Finest first."""
    levels = []
    height, width = shape
    last_row = last_column = 1.0
    while height * width > 1:
        low_height, low_width = (height + 1) // 2, (width + 1) // 2
        start = low_height * low_width
        bands = []
        for rows, columns in (
            (height // 2, low_width),
            (low_height, width // 2),
            (height // 2, width // 2),
        ):
            bands.append(Band(slice(start, start + rows * columns), (rows, columns)))
            start += rows * columns
        levels.append(Level((height, width), (last_row, last_column), tuple(bands)))
        last_row = (last_row + 1 - height % 2) / 2
        last_column = (last_column + 1 - width % 2) / 2
        height, width = low_height, low_width
    return levels


def _balancing_angle(last_cell: float) -> float:
    """The turn that leaves no detail in a flat pair whose second cell is the smaller."""
    weight = math.sqrt(last_cell)
    return math.atan2(1 - weight, 1 + weight)


def _rotate(a: Array, b: Array, angle: float) -> tuple[Array, Array]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * a + sin * b, cos * b - sin * a


class OnCoefficients(Operator):
    """An operator on pixels, seen from the wavelet side. Any padding passes straight through."""

    def __init__(self, on_pixels: Operator, basis: WaveletBasis) -> None:
        super().__init__(*on_pixels.shape)
        self.on_pixels, self.basis = on_pixels, basis

    def forward(self, x: Array) -> Array:
        n = self.basis.size
        pixels = self.basis.synthesise(x[:n]).ravel()
        return self.on_pixels.forward(_joined(pixels, x[n:]))

    def apply_adjoint(self, r: Array) -> Array:
        pixels, n = self.on_pixels.apply_adjoint(r), self.basis.size
        return _joined(self.basis.analyse(pixels[:n].reshape(self.basis.shape)), pixels[n:])

    def select(self, indices: Array) -> Operator:
        if indices.size < MANY_COLUMNS or not isinstance(self.on_pixels, DenseOperator):
            return super().select(indices)
        return self._transformed.select(indices)

    @cached_property
    def _transformed(self) -> Operator:
        """Each row of a dense matrix in wavelets, so that a few columns cost only their share."""
        assert isinstance(self.on_pixels, DenseOperator)
        pixels, terms = self.on_pixels.columns, np.empty_like(self.on_pixels.columns)
        for first in range(0, self.shape[0], ROWS_AT_ONCE):
            at = slice(first, first + ROWS_AT_ONCE)
            rows = np.array(pixels[:, at].T, np.float64, order="C").reshape(-1, *self.basis.shape)
            terms[:, at] = np.array([self.basis.analyse(row) for row in rows]).T
        return DenseOperator(terms)

    def padded(self) -> Operator | None:
        wider = self.on_pixels.padded()
        return None if wider is None else OnCoefficients(wider, self.basis)


def _joined(values: Array, padding: Array) -> Array:
    return np.concatenate([values, padding]) if padding.size else values


class _OnPixels(Operator):
    def __init__(self, on_coefficients: Operator, basis: WaveletBasis) -> None:
        super().__init__(*on_coefficients.shape)
        self.on_coefficients, self.basis = on_coefficients, basis

    def forward(self, x: Array) -> Array:
        return self.on_coefficients.forward(self.basis.analyse(x.reshape(self.basis.shape)))

    def apply_adjoint(self, r: Array) -> Array:
        return self.basis.synthesise(self.on_coefficients.apply_adjoint(r)).ravel()


def on_pixels(A: Operator, basis: WaveletBasis) -> Operator:
    """An operator on coefficients, seen from the picture's side."""
    if isinstance(A, Rows):
        return Rows(on_pixels(A.whole, basis), A.kept)
    return A.on_pixels if isinstance(A, OnCoefficients) else _OnPixels(A, basis)
