"""The filters of `wiener`, fused and compiled by Numba for large pictures.

Loops run over contiguous memory with unsigned indices, which lets LLVM vectorise them.
"""

import math
from typing import Any

import numpy as np
from numba import uintp

from modimg.arrays import Array
from modimg.denoising.settings import BLOCK, BLOCK_STRIDE, HAAR_LEVELS, THRESHOLD
from modimg.kernels import inlined, kernel

LANES = 48  # blocks transformed side by side; two such sets fit a core's first cache
ROW, COLUMN = BLOCK * LANES, LANES  # steps between the terms of a block
C1, C2, C3, C4, C5, C6, C7 = (np.float32(math.cos(k * math.pi / 16) / 2) for k in range(1, 8))
ZERO, ONE, QUARTER = (np.float32(value) for value in (0, 1, 0.25))
SCALE, CAP = np.float32(THRESHOLD**-2), np.float32(100)


@inlined
def _forward(a: Any, start: int, step: int) -> None:
    for lane in range(LANES):
        i, s = uintp(start + lane), uintp(step)
        i1, i2, i3, i4 = i + s, i + s + s, i + uintp(3) * s, i + uintp(4) * s
        i5, i6, i7 = i4 + s, i4 + s + s, i4 + uintp(3) * s
        s0, s1, s2, s3 = a[i] + a[i7], a[i1] + a[i6], a[i2] + a[i5], a[i3] + a[i4]
        d0, d1, d2, d3 = a[i] - a[i7], a[i1] - a[i6], a[i2] - a[i5], a[i3] - a[i4]
        a[i], a[i4] = C4 * (s0 + s3 + s1 + s2), C4 * (s0 + s3 - s1 - s2)
        a[i2], a[i6] = C2 * (s0 - s3) + C6 * (s1 - s2), C6 * (s0 - s3) - C2 * (s1 - s2)
        a[i1], a[i3], a[i5], a[i7] = _odd(d0, d1, d2, d3)


@inlined
def _inverse(a: Any, start: int, step: int) -> None:
    for lane in range(LANES):
        i, s = uintp(start + lane), uintp(step)
        i1, i2, i3, i4 = i + s, i + s + s, i + uintp(3) * s, i + uintp(4) * s
        i5, i6, i7 = i4 + s, i4 + s + s, i4 + uintp(3) * s
        outer, inner = C4 * (a[i] + a[i4]), C4 * (a[i] - a[i4])
        wide, narrow = C2 * a[i2] + C6 * a[i6], C6 * a[i2] - C2 * a[i6]
        d0, d1, d2, d3 = _odd(a[i1], a[i3], a[i5], a[i7])
        a[i], a[i7] = outer + wide + d0, outer + wide - d0
        a[i1], a[i6] = inner + narrow + d1, inner + narrow - d1
        a[i2], a[i5] = inner - narrow + d2, inner - narrow - d2
        a[i3], a[i4] = outer - wide + d3, outer - wide - d3


@inlined
def _odd(a: Any, b: Any, c: Any, d: Any) -> Any:
    """The odd half of the 8-point DCT, which is its own transpose."""
    return (
        C1 * a + C3 * b + C5 * c + C7 * d,
        C3 * a - C7 * b - C1 * c - C5 * d,
        C5 * a - C1 * b + C7 * c + C3 * d,
        C7 * a - C5 * b + C3 * c - C1 * d,
    )


@kernel
def _spectra(phases: Any, top: int, left: int, first: int, out: Any) -> None:
    for row in range(BLOCK):
        for column in range(BLOCK):
            source = phases[top + row, (left + column) % BLOCK]
            start, at = first + (left + column) // BLOCK, row * ROW + column * COLUMN
            for lane in range(LANES):
                out[uintp(at + lane)] = source[uintp(start + lane)]
    for line in range(BLOCK):
        _forward(out, line * ROW, COLUMN)
    for line in range(BLOCK):
        _forward(out, line * COLUMN, ROW)


@kernel
def _shrink(terms: Any, guide: Any, guided: bool, noise: Any, trust: Any) -> None:
    for lane in range(LANES):
        trust[lane] = noise[0]
    for term in range(1, BLOCK * BLOCK):
        variance = noise[term]
        precision = ONE / variance
        for lane in range(LANES):
            at = uintp(term * LANES + lane)
            power = guide[at] * guide[at] * precision
            steep = min(power * SCALE, CAP)
            power = power if guided else (steep * steep) * (steep * steep)
            shrinkage = power / (power + ONE)
            terms[at] *= shrinkage
            trust[lane] += shrinkage * shrinkage * variance
    for line in range(BLOCK):
        _inverse(terms, line * COLUMN, ROW)
    for line in range(BLOCK):
        _inverse(terms, line * ROW, COLUMN)


@kernel
def _slide(
    noisy: Any, pilot: Any, guided: bool, noise: Any, width: int, total: Any, weights: Any
) -> None:
    terms, guide = np.empty(BLOCK * ROW, np.float32), np.empty(BLOCK * ROW, np.float32)
    trust = np.empty(LANES, np.float32)
    for top in range(len(noisy) - BLOCK + 1):
        for left in range(top % BLOCK_STRIDE, BLOCK, BLOCK_STRIDE):
            blocks = (width - left) // BLOCK
            for first in range(0, blocks, LANES):
                _spectra(noisy, top, left, first, terms)
                if guided:
                    _spectra(pilot, top, left, first, guide)
                else:
                    for at in range(BLOCK * ROW):
                        guide[at] = terms[at]
                _shrink(terms, guide, guided, noise, trust)
                for lane in range(LANES):
                    trust[lane] = ONE / trust[lane] if first + lane < blocks else ZERO
                for column in range(BLOCK):
                    phase, start = (left + column) % BLOCK, first + (left + column) // BLOCK
                    tally = weights[top, phase]
                    for lane in range(LANES):
                        tally[uintp(start + lane)] += trust[lane]
                    for row in range(BLOCK):
                        line, at = total[top + row, phase], row * ROW + column * COLUMN
                        for lane in range(LANES):
                            line[uintp(start + lane)] += terms[uintp(at + lane)] * trust[lane]


@kernel
def _to_phases(plane: Any, out: Any) -> None:
    """Column x goes to [x % 8, x // 8], so that the same term of each block lies side by side."""
    for y in range(len(plane)):
        for x in range(plane.shape[1]):
            out[y, uintp(x) % uintp(BLOCK), uintp(x) // uintp(BLOCK)] = plane[y, uintp(x)]


@kernel
def _averaged(total: Any, weights: Any, noisy: Any, out: Any) -> None:
    """`weights` holds each block's trust in its top row only."""
    summed, rim = np.empty(total[0].size, np.float32), np.float32(1e-6)
    flat, columns = weights.reshape(len(weights), -1), uintp(total.shape[2])
    for y in range(len(out)):
        for at in range(summed.size):
            summed[at] = rim
        for top in range(max(y - BLOCK + 1, 0), y + 1):
            for at in range(summed.size):
                summed[at] += flat[top, at]
        for x in range(out.shape[1]):
            phase, block = uintp(x) % uintp(BLOCK), uintp(x) // uintp(BLOCK)
            out[y, x] = (total[y, phase, block] + rim * noisy[y, x]) / summed[
                phase * columns + block
            ]


def dct_wiener(noisy: Array, pilot: Array | None, noise: Array) -> Array:
    height, width = noisy.shape
    shape = height, BLOCK, -(-width // (BLOCK * LANES)) * LANES + 1
    phases, guide, total, weights = np.zeros((4, *shape), np.float32)
    _to_phases(noisy, phases)
    if pilot is not None:
        _to_phases(pilot, guide)
    _slide(phases, guide, pilot is not None, noise, width, total, weights)
    out = np.empty_like(noisy)
    _averaged(total, weights, noisy, out)
    return out


@kernel
def _split(values: Any, down: int, gap: int, bands: Any) -> None:
    """Flat arrays, in which a row's end runs on into the next. The margins absorb that."""
    for band in range(4):
        for at in range(down + gap):
            bands[band, at] = values[at] if band == 0 else ZERO
    for at in range(values.size - down - gap):
        a, b = values[uintp(at + down + gap)], values[uintp(at + down)]
        c, d = values[uintp(at + gap)], values[uintp(at)]
        here = uintp(at + down + gap)
        bands[0, here], bands[1, here] = (a + c + b + d) * QUARTER, (a + c - b - d) * QUARTER
        bands[2, here], bands[3, here] = (a - c + b - d) * QUARTER, (a - c - b + d) * QUARTER


@kernel
def _local_wiener(band: Any, width: int, window: int, variance: Any, sums: Any) -> None:
    """Each row's sums over the rows around it are kept up, and then summed along the row."""
    height, reach, scale = band.size // width, window // 2, np.float32(1 / window**2)
    squares, columns = sums.reshape(height, width), np.empty(width, np.float32)
    line = np.empty(width, np.float32)
    for at in range(band.size):
        sums[at] = band[at] * band[at]
    for y in range(reach, height - reach):
        for x in range(width):
            columns[x], line[x] = ZERO, ZERO
        for row in range(y - reach, y + reach + 1):
            for x in range(width):
                columns[x] += squares[row, x]
        for shift in range(window):
            for x in range(width - 2 * reach):
                line[uintp(x + reach)] += columns[uintp(x + shift)]
        for x in range(width):
            power = max(line[x] * scale - variance, ZERO)
            band[uintp(y * width + x)] *= power / (power + variance)


@kernel
def _guided_wiener(band: Any, guide: Any, variance: Any) -> None:
    for at in range(band.size):
        band[at] *= guide[at] * guide[at] / (guide[at] * guide[at] + variance)


@kernel
def _merge(smooth: Any, bands: Any, down: int, gap: int, out: Any) -> None:
    across, vertical, both = bands[1], bands[2], bands[3]
    for at in range(out.size - down - gap, out.size):
        out[at] = smooth[at]
    for at in range(out.size - down - gap):
        a, b, c, d = uintp(at), uintp(at + gap), uintp(at + down), uintp(at + down + gap)
        total = smooth[a] + smooth[b] + smooth[c] + smooth[d]
        total += across[a] - across[b] + across[c] - across[d]
        total += vertical[a] + vertical[b] - vertical[c] - vertical[d]
        out[a] = (total + both[a] - both[b] - both[c] + both[d]) * QUARTER


def haar_wiener(noisy: Array, pilot: Array | None, noise: Array) -> Array:
    width = noisy.shape[1]
    levels = np.empty((HAAR_LEVELS, 4, noisy.size), np.float32)
    guides = np.empty((2, 4, noisy.size), np.float32)
    smooth, guide = noisy.ravel(), None if pilot is None else pilot.ravel()
    for level, bands in enumerate(levels):
        _split(smooth, width << level, 1 << level, bands)
        smooth, spare = bands[0], guides[level % 2]
        if guide is not None:
            _split(guide, width << level, 1 << level, spare)
            guide = spare[0]
        for band, guiding, variance in zip(bands[1:], spare[1:], noise[level], strict=True):
            if guide is None:
                _local_wiener(band, width, 5 + 2 * level, variance, guiding)
            else:
                _guided_wiener(band, guiding, variance)
    for level in reversed(range(HAAR_LEVELS)):
        _merge(smooth, levels[level], width << level, 1 << level, out := guides[0, level % 2])
        smooth = out
    return np.asarray(smooth.reshape(noisy.shape))
