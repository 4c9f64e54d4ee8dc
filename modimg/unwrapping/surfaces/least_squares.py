"""Least-squares unwrapping, plain and denoised. The DCT diagonalises the grid's Laplacian."""

import numpy as np
from scipy.fft import dctn, idctn
from scipy.optimize import brentq

from modimg.arrays import Array, energy
from modimg.sensing.sensor import wrap


def _laplacian_spectrum(shape: tuple[int, ...]) -> Array:
    lines = [2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in shape]
    return np.asarray(sum(np.meshgrid(*lines, indexing="ij", sparse=True)))


def integrate_wrapped_differences(frame: Array) -> Array:
    """The surface whose differences best match the frame's wrapped ones, aligned with it."""
    divergence = np.zeros(frame.shape)
    for axis in range(frame.ndim):
        steps = wrap(np.diff(frame, axis=axis), 1)
        divergence -= np.diff(steps, axis=axis, prepend=0, append=0)
    spectrum = _laplacian_spectrum(frame.shape)
    spectrum.flat[0] = np.inf  # differences say nothing of the mean
    surface = idctn(dctn(divergence, norm="ortho") / spectrum, norm="ortho")
    lag = np.angle(np.exp(2j * np.pi * (frame - surface)).sum()) / (2 * np.pi)
    return np.asarray(surface + lag)


def least_squares(frame: Array) -> Array:
    """Ghiglia and Romero (1994), moved to the nearest values that fold to the frame."""
    return np.asarray(frame + np.rint(integrate_wrapped_differences(frame) - frame))


def denoised_least_squares(frame: Array, smoothing: float) -> Array:
    """Cucuringu and Tyagi (2018): denoise on the unit circle, then least squares."""
    smooth = denoise_on_circle(np.exp(2j * np.pi * frame), smoothing)
    return integrate_wrapped_differences(np.angle(smooth) / (2 * np.pi))


def denoise_on_circle(z: Array, smoothing: float) -> Array:
    """Minimise |g - z|^2 + smoothing g* L g subject to |g|^2 = |z|^2.

    A trust-region subproblem: g = (smoothing L + shift)^-1 z, for the shift that meets the norm.
    """
    spectrum, stiffness = dctn(z, norm="ortho"), smoothing * _laplacian_spectrum(z.shape)
    sizes = np.abs(spectrum)

    def excess(shift: float) -> float:
        return energy(sizes / (stiffness + shift)) / z.size - 1

    # With no mean in z, even the least shift can fall short; the phases are then still usable.
    least = 1e-9
    shift = brentq(excess, least, 1 + least) if excess(least) > 0 else least
    return np.asarray(idctn(spectrum / (stiffness + shift), norm="ortho"))
