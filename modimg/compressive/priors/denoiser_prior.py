"""Any image denoiser as the prior of message passing."""

import math

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.compressive.problem import Denoiser
from modimg.errors import InputError
from modimg.sensing.wavelets import WaveletBasis

# In sigmas. A probe of 0.2 overstated the divergence and put the PSNR estimate 1 dB out.
PROBE_SIZE = 0.02


class DenoiserPrior:
    patience = 3  # iterations are dear, and there is no collapse to wait for

    def __init__(self, basis: WaveletBasis, denoiser: Denoiser) -> None:
        self._basis, self._denoiser = basis, denoiser
        self._random = np.random.default_rng(0)

    def try_harder(self) -> None:
        """A denoiser has one level of effort."""

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        noisy, sigma = self._basis.synthesise(r), math.sqrt(v)
        probe = self._random.choice(np.array([-1, 1], np.float32), noisy.shape)
        nudged = self._denoiser(noisy + PROBE_SIZE * sigma * probe, sigma)
        clean = self._denoiser(noisy, sigma)
        divergence = float(np.mean((nudged - clean) * probe)) / (PROBE_SIZE * sigma)
        return self._basis.analyse(clean.astype(np.float32, copy=False)), divergence


def in_image_units(denoiser: Denoiser, unit: float) -> Denoiser:
    """Wrap a user's denoiser, which expects the picture at its own brightness."""
    if not callable(denoiser):
        raise InputError("denoiser must be a function of (image, sigma)")

    def scaled(image: Array, sigma: float) -> Array:
        clean = denoiser(image.astype(np.float64) * unit, sigma * unit)
        clean = checks.real_array("the denoiser's result", clean)
        if clean.shape != image.shape:
            raise InputError(
                f"the denoiser was given {shape_text(image.shape)} "
                f"and returned {shape_text(clean.shape)}"
            )
        return clean / unit

    return scaled


def built_in_denoiser(image: Array, sigma: float) -> Array:
    from modimg.denoising.wiener import denoise  # SciPy's FFT and filters are slow to import

    return denoise(image, sigma)
