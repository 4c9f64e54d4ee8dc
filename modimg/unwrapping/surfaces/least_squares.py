"""Least-squares unwrapping, plain and denoised. The DCT diagonalises the grid's Laplacian."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage
from scipy.fft import dctn, idctn
from scipy.sparse.linalg import LinearOperator, cg

from modimg.arrays import Array, energy
from modimg.sensing.sensor import circular_mean, wrap

HOLE_WEIGHT = 1e-5  # enough to carry the level across a hole, and too little to bend the rest
MAX_STEPS = 80


def laplacian_spectrum(shape: tuple[int, ...]) -> Array:
    lines = [2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in shape]
    return np.asarray(sum(np.meshgrid(*lines, indexing="ij", sparse=True)))


def pairs_of(valid: Array) -> list[Array]:
    """For each axis, whether both ends of each step have data."""
    return [np.delete(valid, 0, axis) & np.delete(valid, -1, axis) for axis in range(valid.ndim)]


def integrate(steps: list[Array], valid: Array | None) -> Array:
    """The surface whose differences along each axis best match these, where there is data."""
    shape = (len(steps[0]) + 1, *steps[0].shape[1:])
    spectrum = laplacian_spectrum(shape)
    spectrum.flat[0] = np.inf  # differences say nothing of the mean

    def divergence(flows: Iterable[Array]) -> Array:
        return -np.asarray(
            sum(np.diff(f, axis=axis, prepend=0, append=0) for axis, f in enumerate(flows))
        )

    def unweighted(sources: Array) -> Array:
        return np.asarray(
            idctn(dctn(sources.reshape(shape), norm="ortho") / spectrum, norm="ortho")
        )

    if valid is None:
        return unweighted(divergence(steps))
    pairs, size = pairs_of(valid), (valid.size, valid.size)
    weights = [np.where(both, 1, HOLE_WEIGHT) for both in pairs]

    def laplacian(surface: Array) -> Array:
        return divergence(
            w * np.diff(surface.reshape(shape), axis=axis) for axis, w in enumerate(weights)
        )

    sources = divergence(step * both for step, both in zip(steps, pairs, strict=True)).ravel()
    system, guess = (
        LinearOperator(size, product, dtype=float) for product in (laplacian, unweighted)
    )
    return np.asarray(cg(system, sources, rtol=1e-4, maxiter=MAX_STEPS, M=guess)[0].reshape(shape))


def integrate_wrapped_differences(frame: Array, valid: Array | None = None) -> Array:
    """The surface whose differences best match the frame's wrapped ones, aligned with it."""
    surface = integrate([wrap(np.diff(frame, axis=axis), 1) for axis in range(frame.ndim)], valid)
    if valid is None:
        return np.asarray(surface + circular_mean(frame - surface, 1))
    turns = np.exp(2j * np.pi * (frame - surface))
    parts = ndimage.label(valid)[0]  # each island has a constant of its own
    sums = np.bincount(parts.ravel(), turns.real.ravel()) + 1j * np.bincount(
        parts.ravel(), turns.imag.ravel()
    )
    return np.asarray(surface + np.angle(sums)[parts] / (2 * np.pi))


def least_squares(frame: Array, valid: Array | None = None) -> Array:
    """Minimise |grad x - wrap(grad y)|^2, and move x to the nearest values that fold to y.

    The minimum solves a Poisson equation. One DCT does that, and with holes, conjugate gradients
    that the DCT preconditions.

    Parameters
    ----------
    frame : ndarray
        y, in periods.
    valid : ndarray, optional
        True where there is data.

    References
    ----------
    Ghiglia and Romero (1994).
    """
    return np.asarray(frame + np.rint(integrate_wrapped_differences(frame, valid) - frame))


def denoised_least_squares(frame: Array, smoothing: float, valid: Array | None = None) -> Array:
    """Denoise exp(2 pi i y) by `denoise_on_circle`, and unwrap its phase by least squares.

    Parameters
    ----------
    frame : ndarray
        y, in periods.
    smoothing : float
        The weight of the Laplacian.
    valid : ndarray, optional
        True where there is data.

    References
    ----------
    Cucuringu and Tyagi (2018).
    """
    smooth = denoise_on_circle(np.exp(2j * np.pi * frame), smoothing)
    return integrate_wrapped_differences(np.angle(smooth) / (2 * np.pi), valid)


def denoise_on_circle(z: Array, smoothing: float) -> Array:
    """Minimise |g - z|^2 + smoothing g* L g subject to |g|^2 = |z|^2.

    A trust-region subproblem: g = (smoothing L + shift)^-1 z, for the shift that meets the norm.
    """
    from scipy.optimize import brentq  # slow to import

    spectrum, stiffness = dctn(z, norm="ortho"), smoothing * laplacian_spectrum(z.shape)
    sizes = np.abs(spectrum)

    def excess(shift: float) -> float:
        return energy(sizes / (stiffness + shift)) / z.size - 1

    # With no mean in z, even the least shift can fall short; the phases are then still usable.
    least = 1e-9
    shift = brentq(excess, least, 1 + least) if excess(least) > 0 else least
    return np.asarray(idctn(spectrum / (stiffness + shift), norm="ortho"))
