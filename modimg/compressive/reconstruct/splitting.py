"""Half-quadratic splitting: a denoiser and the readouts' proximal operator take turns.

As sigma falls, it alternates

    u = proximal(x + momentum (x - last x), sigma)    and    x = denoiser(u, sigma).

(Zhang and others, "Plug-and-Play Image Restoration with Deep Denoiser Prior", 2021.)
"""

from collections.abc import Callable

from modimg.arrays import Array
from modimg.compressive.reconstruct.inputs import LinearProblem
from modimg.denoising.choice import LEARNED, WIENER, Denoiser
from modimg.denoising.colour import denoised, for_pictures
from modimg.denoising.turns import TURNS

MOMENTUM = 0.25  # with more, fine texture is made up where the readouts leave room for it


def half_quadratic_splitting(
    problem: LinearProblem, proximal: Callable[[Array, float], Array], x: Array, sigmas: Array
) -> Array:
    """Take one step for each sigma, and return the last denoised picture.

    Parameters
    ----------
    problem : LinearProblem
        It supplies the denoiser, and is shown each picture.
    proximal : callable
        Of a picture and sigma: the proximal operator of the readouts' misfit.
    x : ndarray
        The picture to start from.
    sigmas : ndarray
        The denoiser's noise levels, falling.
    """
    last = x
    for step, sigma in enumerate(sigmas):
        fitted = proximal(x + MOMENTUM * (x - last), sigma)
        last, x = x, _denoised(fitted, sigma, problem.denoiser, step).astype(float, order="C")
        problem.tell_of(x)
    return x


def _denoised(picture: Array, sigma: float, denoiser: Denoiser, step: int) -> Array:
    """What no readout sees is shaped by the denoiser alone, so a network's quirks would build up.

    It therefore takes turns with the filters, and sees the picture another way up each time.
    """
    if denoiser != LEARNED:
        return for_pictures(denoiser)(picture, sigma)
    if step % 2 == 0:
        return denoised(WIENER, picture, sigma)
    turn = TURNS[step // 2 % len(TURNS)]
    return turn(denoised(LEARNED, turn(picture), sigma))
