"""The per-pixel camera: `unwrap` and `recover_frames`."""

import time
from collections.abc import Sequence
from functools import partial

from modimg.api.requests import checked_request, dark_frame
from modimg.api.unwrapped import Unwrapped, checked_reference, result_of
from modimg.arrays import Array
from modimg.denoising.choice import Denoiser
from modimg.errors import notify
from modimg.io.files import PathLike
from modimg.own_functions import Method
from modimg.sensing.scene_counts import Scaling
from modimg.unwrapping.answer import Advance
from modimg.unwrapping.preparation import prepare
from modimg.unwrapping.solving import solve


def unwrap(
    frames: Array | Sequence[Array],
    R: float | None = None,
    *,
    exposures: Sequence[float] | None = None,
    method: Method | str = "auto",
    order: int | None = None,
    smoothing: float = 1.0,
    power: float = 1.0,
    noise: float | None = None,
    denoise: bool = False,
    denoiser: Denoiser | str = "auto",
    black: float | Array | PathLike | None = None,
    mosaic: str | None = None,
    ceiling: float | None = None,
    saturation: float | None = None,
    mask: Array | None = None,
    gaps: bool = False,
    volume: bool = False,
    sequence: bool = False,
    converter: str = "folding",
    progress: Advance | None = None,
) -> Array:
    """Undo a per-pixel modulo camera.

    When the result cannot be trusted, a `Notice` warning says why.

    Parameters
    ----------
    frames : ndarray or list of ndarray
        In counts: a 1-D signal, H x W or H x W x 3; or one such frame for each exposure.
        Complex numbers stand for their phase, with R = 2 pi.
    R : float, optional
        Where the sensor wraps. By default 256 for uint8 frames and 65536 for uint16;
        for a signal of another type, it is estimated from the folds.
    exposures : sequence of float, optional
        In any order. The shortest should not wrap. Small errors in them are put right, and
        frames that do not line up are aligned to the longest.
    method : str or callable
        For one frame: 'photo', or the baselines 'spud' and 'pnp'; for a signal, 'unlimited' or
        'track'; for a map, 'least-squares', 'surface', 'denoised' or 'puma'. For several:
        'likelihood', 'uhdr', 'uhdr-robust' or 'matched'. 'auto' goes by the input.
        Or your own ``method(frames, R)``, which returns the counts at exposure 1. `frames` is an
        array, or a list of several with the shortest first. The function also gets `exposures` and
        `noise`, if it has parameters of those names.
    order : int, optional
        Of the differences in 'unlimited'. By default the lowest that suffices.
    smoothing : float
        The weight of the Laplacian in 'denoised'.
    power : float
        The exponent in 'puma', from 1 to 2.
    noise : float, optional
        Its standard deviation in counts. By default it is measured. Several frames show the
        read noise and the shot noise apart, and this is then the read noise.
    denoise : bool
        Remove the noise from an image too. The result then no longer folds back to the frame.
    denoiser : {'auto', 'learned', 'wiener'} or callable
        For `denoise`, and for 'pnp'. 'auto' is the learned one wherever its time is modest. Your
        own ``denoiser(image, sigma)`` is called with both in counts.
    black : float, ndarray or path, optional
        The count of a pixel that saw no light, or a dark frame at the longest exposure, which
        deals with hot pixels too. It is taken away from the result.
    mosaic : {'RGGB', 'BGGR', 'GRBG', 'GBRG'}, optional
        The frame is a Bayer mosaic in this order, and so is the result.
    ceiling : float, optional
        For 'matched': no value is larger than this in size, in counts at exposure 1.
    saturation : float, optional
        For 'photo': the highest count that the sensor can reach, less the black level.
        By default it is measured from the frame, where only its number of periods is a guess.
    mask : ndarray, optional
        True where there is no data. With it, or with masked frames, the result is masked too.
    gaps : bool
        NaN means no data, and stays NaN in the result.
    volume : bool
        The frame has three spatial axes.
    sequence : bool
        The frames are a clip, along the first axis, and so is the result. `exposures` is then a
        cycle that repeats, such as [1/32, 1, 1, 1], and may be left out.
    converter : {'folding', 'saturating'}
        'saturating' is an ordinary sensor, which clips. Its frames are merged, weighted by noise.
    progress : callable, optional
        Called with the share of the work that is done.

    Returns
    -------
    ndarray
        Float64 counts at exposure 1, with the black level taken away.

    References
    ----------
    The methods follow Bhandari, Krahmer and Raskar (2017), Cucuringu and Tyagi (2018),
    Bioucas-Dias and Valadao (2007), Zhao et al. (2015), Lang, Ploetz and Roth (2017), and
    Shah, Soltani and Hegde (2017). The page on per-pixel cameras says which follows which.

    Examples
    --------
    >>> import numpy as np
    >>> unwrap(np.array([10, 110, 210, 54, 154], np.uint8)).tolist()
    [10.0, 110.0, 210.0, 310.0, 410.0]
    """
    result = recover_frames(
        frames,
        R,
        exposures=exposures,
        method=method,
        order=order,
        smoothing=smoothing,
        power=power,
        noise=noise,
        denoise=denoise,
        denoiser=denoiser,
        black=black,
        mosaic=mosaic,
        ceiling=ceiling,
        saturation=saturation,
        mask=mask,
        gaps=gaps,
        volume=volume,
        sequence=sequence,
        converter=converter,
        progress=progress,
    )
    if not result.trusted:
        notify(result.message)
    return result.counts


def recover_frames(
    frames: Array | Sequence[Array],
    R: float | None = None,
    *,
    exposures: Sequence[float] | None = None,
    method: Method | str = "auto",
    order: int | None = None,
    smoothing: float = 1.0,
    power: float = 1.0,
    noise: float | None = None,
    denoise: bool = False,
    denoiser: Denoiser | str = "auto",
    black: float | Array | PathLike | None = None,
    mosaic: str | None = None,
    ceiling: float | None = None,
    saturation: float | None = None,
    mask: Array | None = None,
    gaps: bool = False,
    volume: bool = False,
    sequence: bool = False,
    converter: str = "folding",
    progress: Advance | None = None,
    reference: Array | None = None,
    scene_bits: int | None = None,
    white: float = 100.0,
) -> Unwrapped:
    """`unwrap`, with a verdict, scores and a figure.

    Parameters
    ----------
    frames, R, exposures, sequence, volume, mask, gaps
        What was recorded, as in `unwrap`. Values are in counts.
    noise, black, mosaic, saturation, converter
        The sensor, as in `unwrap`.
    method, order, smoothing, power, ceiling, denoise, denoiser, progress
        The method, as in `unwrap`.
    reference : ndarray, optional
        The true counts. They are used for the scores only.
    scene_bits, white
        Rescale the reference as `fold` rescaled the scene.

    Returns
    -------
    Unwrapped
        The counts, their confidence and a verdict. For a sequence, an `UnwrappedSequence`.

    Examples
    --------
    >>> import numpy as np
    >>> result = recover_frames(np.array([10, 60, 110, 160, 210, 4, 54], np.uint8))
    >>> result.status, float(result.counts[-1])
    ('approximate', 310.0)
    """
    started = time.perf_counter()
    request_for = partial(
        checked_request,
        R=R,
        method=method,
        order=order,
        smoothing=smoothing,
        power=power,
        noise=noise,
        denoise=denoise,
        denoiser=denoiser,
        black=dark_frame(black),
        mosaic=mosaic,
        ceiling=ceiling,
        saturation=saturation,
        mask=mask,
        gaps=gaps,
        volume=volume,
        converter=converter,
    )
    scaling = Scaling(scene_bits, white)
    if reference is None and scaling != Scaling():
        notify("--scene-bits has no effect without --reference")
    if sequence:
        from modimg.api.sequences import Timeline, recovered_sequence  # Numba is slow to import

        timeline = Timeline(frames, exposures, request_for, reference, scaling, progress)
        return recovered_sequence(timeline)

    request, truth = request_for(frames, exposures, progress), None
    if reference is not None:
        truth = checked_reference(reference, scaling, request.stack[0].shape, request.mosaic)
    prepared = prepare(request)
    answer = solve(prepared)
    return result_of(prepared, answer, truth, started)
