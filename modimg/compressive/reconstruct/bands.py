"""From unfolded readouts to a picture, for patterns that read bands of frequencies apart.

This is VAMP (Rangan, Schniter and Fletcher, 2019) on the middle band of the picture's DCT. Let u be
the least change that makes p fit the readouts, and g the share of an error that it puts right:

    r = p + u / g             which is the band plus white noise, of variance (1 - g) Var[u / g]
    p = (f(r) - c r) / (1 - c)    where f is the denoiser, and c its mean derivative

The coarse band is read nearly in full, and is taken as p + u. The denoiser supplies the fine one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.priors.divergence import Probe
from modimg.compressive.reconstruct.splitting import Fit
from modimg.denoising.bands import Bands
from modimg.denoising.choice import LEARNED, BuiltIn
from modimg.denoising.turns import TURNS, Turn
from modimg.sensing.linear import Operator, centred
from modimg.sensing.multiscale import by_frequency
from modimg.sensing.scrambled import cosine_transform

PROBES = 12
STEP = 1.8  # the least ratio of the patterns' power in one band to that in the next
LEVEL = 1.4  # the most by which it may differ between quarters of the middle band
LEAST_TERMS = 16  # in a band
MOST_READ = 0.6  # readouts for each term that is seen; with more, noise outweighs what is missed
COARSE_NOISE = 0.4  # in sigmas: the coarse patterns' sharp edges see finer detail too
SLACK = 0.003  # of a pattern's energy
TOLD = 0.96  # of sigma. Part of u is from the fine band, which the denoiser is told of apart.
DAMPING = 0.8
SAFE_EDGE = 1.2  # times the coarse band as it was found, which may be 15% short
MOST_DIVERGENCE = 0.9
STANDARD_ERRORS = 4


def bands_of(A: Operator, shape: tuple[int, int]) -> Bands | None:
    """None unless the patterns' power falls in steps, as that of `modimg.patterns` does."""
    (m, n), random = A.shape, np.random.default_rng(0)
    mixes = (centred(A).backward(random.standard_normal(m)) for _ in range(PROBES))
    power = np.mean([_spectrum(mix.reshape(shape)) ** 2 for mix in mixes], axis=0)
    power = power.ravel()[by_frequency(shape)]
    power[0] = power[1]  # the brightness belongs to no band
    coarse = _first_step(power[:m])
    if coarse is None or n - coarse < 4 * LEAST_TERMS:
        return None
    seen = coarse + (_first_step(power[coarse:]) or n - coarse)
    quarters = [part.mean() for part in np.array_split(power[coarse:seen], 4)]
    if m > MOST_READ * seen or seen < m or max(quarters) > LEVEL * min(quarters):
        return None
    return Bands(coarse / n, seen / n, COARSE_NOISE)


def _first_step(power: Array) -> int | None:
    """Where variances are likeliest to change from one level to another, if that is far lower."""
    before = np.arange(LEAST_TERMS, power.size - LEAST_TERMS)
    if not before.size:
        return None
    sums, after = np.cumsum(power)[before - 1], power.size - before
    high, low = sums / before + 1e-30, np.abs(power.sum() - sums) / after + 1e-30
    at = np.argmin(before * np.log(high) + after * np.log(low))
    return int(before[at]) if high[at] > STEP * low[at] else None


class BandPassing:
    """The start's brightness was told from the detector's offset, within `brightness_error`.

    Every step tells them apart again, and better, since less of the detail is unknown by then.
    """

    def __init__(
        self, start: Array, bands: Bands, denoiser: BuiltIn, brightness_error: float
    ) -> None:
        self._bands, self._denoiser, self._random = bands, denoiser, np.random.default_rng(0)
        band = bands.of_terms(start.shape)
        # A coarse term that is taken for a middle one is corrected several times over, and grows.
        is_coarse = replace(bands, coarse=SAFE_EDGE * bands.coarse).of_terms(start.shape) == 0
        self._middle, self._fine = (band == 1) & ~is_coarse, band == 2
        self._p, self._steps = _spectrum(start) * (band == 0), 0
        self._r, self.sigma = self._p, 1.0
        self._reach = STANDARD_ERRORS * brightness_error
        self.brightening = 0.0  # due to the pictures, which keep the start's offset

    def run(self, fit: Fit, passes: int) -> Iterator[Array]:
        """Each step's picture, by these readouts. A network's last is averaged over turns."""
        self._fit, probe = fit, self._middle * self._random.choice([-1.0, 1.0], self._p.shape)
        seen = self._change(fit.A.forward(_picture(probe).ravel()))
        self._gain = float(np.vdot(seen, probe)) / energy(probe)
        sums = fit.A.forward(np.ones(probe.size))
        leak = self._change(sums - sums.mean())  # what brightness passes for, if it is short
        for _ in range(passes):
            yield self._step(leak)
        if self._denoiser == LEARNED:
            yield _picture(np.mean([self._denoised(self._r, turn) for turn in TURNS], axis=0))

    def _step(self, leak: Array) -> Array:
        middle, gain, fit = self._middle, self._gain, self._fit
        change = self._change(fit.z - fit.A.forward(_picture(self._p).ravel()))
        brightening = np.vdot(change, leak) / (energy(leak) or 1)
        self.brightening = float(np.clip(brightening, -self._reach, self._reach))
        change -= self.brightening * leak
        change[middle] /= gain
        self.sigma = TOLD * math.sqrt(abs(1 - gain) * np.mean(change[middle] ** 2)) or 1e-9
        self._r = r = self._p + change
        if self._denoiser == LEARNED:  # it supplies the fine band anew, where the filters refine it
            r[self._fine] = 0

        turn, nudged = TURNS[self._steps % len(TURNS)], r.copy()
        probe = Probe(self._random, r[middle].shape, self.sigma)
        nudged[middle] += probe.nudge
        clean = self._denoised(r, turn)
        trace = probe.trace((self._denoised(nudged, turn) - clean)[middle])
        c = min(trace / np.count_nonzero(middle), MOST_DIVERGENCE)
        extrinsic = np.where(middle, (clean - c * r) / (1 - c), clean)
        self._p = self._p + (DAMPING if self._steps else 1) * (extrinsic - self._p)
        self._steps += 1
        return _picture(clean)

    def _change(self, misfit: Array) -> Array:
        return _spectrum(self._fit.change(misfit, SLACK * self._p.size).reshape(self._p.shape))

    def _denoised(self, spectrum: Array, turn: Turn) -> Array:
        return _spectrum(turn(self._denoiser(turn(_picture(spectrum)), self.sigma, self._bands)))


def _spectrum(picture: Array) -> Array:
    return cosine_transform(picture.astype(float, order="C"), inverse=False)


def _picture(spectrum: Array) -> Array:
    return cosine_transform(spectrum.copy(), inverse=True)
