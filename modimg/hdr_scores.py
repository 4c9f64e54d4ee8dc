"""The scores that papers on high dynamic range use. Each compares encoded light."""

from typing import Any

import numpy as np

from modimg.arrays import Array, decibels, energy
from modimg.metrics import ssim

HDR_KEYS = ("psnr_mu_db", "pu21_psnr_db", "pu21_ssim")
MU = 5000  # of the mu-law
DISPLAY_PEAK = 4000.0  # cd/m^2, at which the truth's largest value is shown
DARKEST, BRIGHTEST = 0.005, 10_000.0  # cd/m^2, between which PU21 is defined
PU21_PEAK = 256  # about its value for 100 cd/m^2, the white of an ordinary screen
LUMINANCE = np.array([0.212656, 0.715158, 0.072186])
# p1 to p7 of the form `banding_glare`.
PU21 = (
    *(0.353487901, 0.3734658629, 8.277049286e-05, 0.9062562627),
    *(0.09150303166, 0.9099517204, 596.3148142),
)


def hdr_scores(truth: Array, image: Array) -> dict[str, Any]:
    """None for a signal, or for a truth without any light."""
    if truth.ndim < 2 or (peak := float(truth.max())) <= 0:
        return dict.fromkeys(HDR_KEYS)
    shares = [each / peak for each in (truth, image)]
    shown = [np.clip(DISPLAY_PEAK * each, DARKEST, BRIGHTEST) for each in shares]
    greys = [each @ LUMINANCE if each.shape[2:] == (3,) else each for each in shown]
    return {
        "psnr_mu_db": _psnr(mu_law(shares[0]), mu_law(shares[1]), 1),
        "pu21_psnr_db": _psnr(pu21(shown[0]), pu21(shown[1]), PU21_PEAK),
        "pu21_ssim": ssim(pu21(greys[0]), pu21(greys[1]), PU21_PEAK),
    }


def mu_law(share: Array) -> Array:
    return np.asarray(np.log1p(MU * np.clip(share, 0, 1)) / np.log1p(MU))


def pu21(luminance: Array) -> Array:
    """Mantiuk and Azimi (2021): equal steps of the result are about equally visible."""
    p1, p2, p3, p4, p5, p6, p7 = PU21
    power = np.clip(luminance, DARKEST, BRIGHTEST) ** p4
    return np.asarray(np.maximum(p7 * (((p1 + p2 * power) / (1 + p3 * power)) ** p5 - p6), 0))


def _psnr(truth: Array, image: Array, peak: float) -> float:
    return decibels(peak**2, energy(image - truth) / truth.size)
