"""Two baselines from papers on modulo imaging, which unwrap and denoise at once.

Both start from g = wrap(grad y), the wrapped differences of the frame y. Those are the true
differences wherever no step exceeds half a period. `start` is the least-squares surface,
argmin |grad x - g|^2, with its darkest part in the first period. All is in periods.
"""

import numpy as np
from scipy.fft import dctn, idctn

from modimg.arrays import Array
from modimg.denoising.choice import Denoiser
from modimg.unwrapping.surfaces.least_squares import (
    laplacian_spectrum,
)

# These are within 0.1 dB of the best that the benchmark `baseline-settings` finds.
THRESHOLD = 4.0  # of SPUD, in deviations of the noise
PENALTY = 3.0  # of PnP's split, rho
STRENGTH, LEAST_STRENGTH = 1.0, 0.001  # PnP's denoiser is told of so much of the noise, plus this
ITERATIONS = 2  # with more, the coarse detail drifts, as differences hardly hold it


def spud(start: Array, noise: float) -> Array:
    """Simultaneous phase unwrapping and denoising.

        x = IDCT(T(DCT(start)))

    T sets to zero each term that is under `THRESHOLD` times the deviation of the noise.
    """
    spectrum = dctn(start, norm="ortho")
    is_kept = np.abs(spectrum) >= THRESHOLD * noise
    is_kept.flat[0] = True
    return np.asarray(idctn(spectrum * is_kept, norm="ortho"))


def plug_and_play(start: Array, noise: float, denoiser: Denoiser) -> Array:
    """Plug-and-play ADMM for min |grad x - g|^2 + prior(x), after github.com/bemc22/PnP-UA.

        x = argmin |grad x - g|^2 + rho |x - z + u|^2         one DCT
        z = denoiser(x + u, sigma)
        u = u + x - z

    `start` is H x W or H x W x 3. Its gradient has the same divergence as g, which is all that the
    first step needs of g.
    """
    stiffness = laplacian_spectrum(start.shape[:2]).reshape(
        *start.shape[:2], *[1] * (start.ndim - 2)
    )
    data_term = stiffness * dctn(start, axes=(0, 1), norm="ortho")
    sigma = STRENGTH * noise + LEAST_STRENGTH
    z, u = start, np.zeros(start.shape)
    for _ in range(ITERATIONS):
        spectrum = data_term + PENALTY * dctn(z - u, axes=(0, 1), norm="ortho")
        x = idctn(spectrum / (stiffness + PENALTY), axes=(0, 1), norm="ortho")
        z = denoiser(x + u, sigma)
        u = u + x - z
    return np.asarray(z, np.float64)
