"""Where each pixel of a folded frame lies in a guide: a rough picture of the same scene.

A library's optical flow needs the frame unwrapped first, and follows the mistakes made in that.
Here exp(2 pi i frame) is compared with exp(2 pi i guide), which needs no unwrapping.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from modimg.arrays import Array
from modimg.sensing import mosaic
from modimg.unwrapping.motion import matching
from modimg.unwrapping.motion.matching import BLOCK, MARGIN, REACH

OFFERS = 6  # peaks of the correlation, which stand for the camera and the larger things that move
GLANCE = 1024  # pixels on a side, at most, in which they are sought
WHITENING = 0.7  # of the spectrum; at 1, noise counts as much as the picture
SAMPLE = 6000  # values
SWEEPS = 4


@dataclass(frozen=True, eq=False)
class Flow:
    """For each block of the frame."""

    shifts: Array  # down and across, in pixels
    misfits: Array  # the mean size of the wrapped differences that remain
    usual: tuple[float, float]  # the shift that suits most of the frame


class Pair:
    """A guide and a frame of one shape, in periods, laid out for `matching` with channels first."""

    def __init__(self, guide: Array, frame: Array, order: str | None) -> None:
        weights = np.ones(np.atleast_3d(frame).shape, np.float32)
        if order is not None:  # a mosaic is three planes with gaps
            frame, weights = mosaic.spread(frame, order), mosaic.sites(frame.shape, order)
        self.frame, self.weights = planar(frame), planar(weights)
        self.guide = guide_of(guide, order)
        border = [(0, 0), *((REACH, REACH + -side % BLOCK) for side in frame.shape[:2])]
        weights = np.pad(self.weights, border)
        pixels = weights.sum(axis=0)
        halves = pixels.reshape(len(pixels) // BLOCK, BLOCK, -1, BLOCK).sum(axis=(1, 3))
        counts = halves[:-1, :-1] + halves[1:, :-1] + halves[:-1, 1:] + halves[1:, 1:]
        self.arrays = self.guide, np.pad(self.frame, border), weights, counts

    def misfits_at(self, shift: Array | tuple[float, float]) -> Array:
        return np.asarray(matching.misfits_at(self.arrays, (float(shift[0]), float(shift[1]))))

    def samples(self, shift: Array) -> tuple[Array, Array]:
        """Values of the guide and of the frame from all over, at the nearest whole shift."""
        at = np.flatnonzero(self.weights.ravel()[:: (stride := 1 + self.frame.size // SAMPLE | 1)])
        channels, *places = np.unravel_index(at * stride, self.frame.shape)
        ends = np.subtract(self.guide.shape[1:], 1)[:, None]
        moved = (places + np.rint(shift).astype(int)[:, None] + MARGIN).clip(0, ends)
        return self.guide[channels, *moved], self.frame[channels, *places]


def planar(picture: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(np.atleast_3d(picture), -1, 0), np.float32)


def guide_of(light: Array, order: str | None) -> Array:
    planes = planar(light if order is None else mosaic.interpolated(light, order))
    return np.pad(planes, ((0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN)), "edge")


def flow_of(pair: Pair, offers: Array) -> Flow:
    """`offers` are likely shifts. The first two are tried for the whole frame."""
    trials = [pair.misfits_at(offer) for offer in offers[:2]]
    best = int(trials[1].mean() < trials[0].mean())
    misfits, usual = trials[best], (float(offers[best, 0]), float(offers[best, 1]))
    shifts = np.full((*misfits.shape, 2), usual)
    for number in range(SWEEPS):
        matching.sweep(pair.arrays, shifts, misfits, offers, (-1) ** number)
    return Flow(shifts, misfits, usual)


def likely_shifts(pair: Pair) -> Array:
    """As rows: none at all, and then the highest peaks of the phase correlation."""
    channel, sides = len(pair.frame) // 2, pair.frame.shape[1:]
    middle = tuple(slice(max(side - GLANCE, 0) // 2, (side + GLANCE) // 2) for side in sides)
    spectra = []
    for plane in (pair.guide[channel, MARGIN:-MARGIN, MARGIN:-MARGIN], pair.frame[channel]):
        angles = np.float32(2 * np.pi) * plane[middle]
        turns = np.cos(angles) + np.complex64(1j) * np.sin(angles)
        spectra.append(fft.fft2(turns - turns.mean(), [fft.next_fast_len(n) for n in turns.shape]))
    product = spectra[0] * spectra[1].conj()
    scores = np.abs(fft.ifft2(product / (np.abs(product) ** np.float32(WHITENING) + 1e-9)))
    peaks, size, around = [np.zeros(2)], np.array(scores.shape), np.arange(-1, 2)
    for _ in range(OFFERS):
        peak = np.array(np.unravel_index(scores.argmax(), scores.shape))
        near = np.ix_(*((peak[:, None] + around) % size[:, None]))
        place = peak - 1 + ndimage.center_of_mass(scores[near].astype(float) ** 3 + 1e-30)
        peaks.append((place + size / 2) % size - size / 2)
        scores[near] = 0
    return np.asarray(np.rint(8 * np.array(peaks)) / 8)
