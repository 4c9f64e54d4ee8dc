"""The one description of the input: the frames, and what the user said of them."""

from dataclasses import dataclass

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.denoising.choice import Denoiser
from modimg.errors import InputError
from modimg.own_functions import Method
from modimg.sensing.mosaic import ORDERS
from modimg.unwrapping.answer import Advance, Tuning
from modimg.unwrapping.one_frame import ONE_FRAME
from modimg.unwrapping.own_method import check_own_method
from modimg.unwrapping.stacks.merge import SEVERAL_FRAMES

METHODS = (*ONE_FRAME, *SEVERAL_FRAMES)
OWN = "own"  # stands for a user's function


@dataclass(frozen=True, eq=False)
class Request:
    """It has been checked, and is in counts. What is None is measured from the frames."""

    # The frames
    stack: list[Array]  # shortest exposure first; holes are filled from their nearest neighbours
    times: list[float]  # their exposures
    valid: Array | None  # where every frame has data, unless that is everywhere
    volume: bool
    is_masked: bool  # the holes came as a mask, and not as NaN
    is_phase: bool  # the frames came as complex numbers
    is_unsigned: bool  # they came in a number type that has no negative values
    doubt: str | None  # about what was given, whatever is made of it

    # The method
    method: Method | str
    tuning: Tuning
    denoiser: Denoiser | str | None  # if the noise is to be removed
    advance: Advance

    # The sensor
    R: float
    R_is_assumed: bool  # from the frames' number type alone
    converter: str
    noise: float | None
    saturation: float | None  # in the result's counts
    mosaic: str | None
    neutral: tuple[float, ...] | None  # the colour of white, as a DNG gives it
    black: float | None
    black_offsets: Array | None  # each pixel's black level, beyond `black`
    is_dark_frame: bool  # they come from one, and may hold its noise and its dark current
    dark_current: Array | None = None  # each pixel's, at exposure 1
    black_uncertainty: float = 0.0  # so much of `black` may be dark current too


def check_method(method: Method | str) -> None:
    if callable(method):
        check_own_method(method)
    else:
        checks.one_of("method", method, ["auto", *METHODS])


def checked_method(request: Request, stack: list[Array]) -> str:
    """One of ours by its name, or `OWN`."""
    check_method(request.method)
    method = OWN if callable(request.method) else request.method
    if request.mosaic is not None:
        checks.one_of("mosaic", request.mosaic, ORDERS)
        if stack[0].ndim != 2 or min(stack[0].shape) < 4:
            raise InputError(f"a mosaic is one plane from 4x4, not {shape_text(stack[0].shape)}")
    if method == OWN:
        return OWN
    if request.converter == "saturating":
        if method != "auto":
            raise InputError(f"method {method!r} undoes folds, and --converter saturating has none")
        return "bracket"
    if len(stack) == 1 and method in SEVERAL_FRAMES:
        raise InputError(f"method {method!r} needs several frames, and --exposures")
    if len(stack) > 1 and method in ONE_FRAME:
        raise InputError(f"method {method!r} takes one frame, not {len(stack)}")
    is_one_image = len(stack) == 1 and stack[0].ndim > 1 and not request.volume
    if request.saturation is not None:
        if not is_one_image or method not in ("auto", "photo"):
            raise InputError("--saturation is for one photograph, and its method 'photo'")
        return "photo"
    if (method == "matched") != (request.tuning.ceiling is not None):
        if method != "auto" or len(stack) == 1:
            raise InputError("method 'matched' and --ceiling go together, and need several frames")
        return "matched"
    if request.volume and (stack[0].ndim != 3 or len(stack) > 1 or request.mosaic):
        raise InputError(f"a volume is one array with three axes, not {shape_text(stack[0].shape)}")
    return "likelihood" if len(stack) > 1 and method == "auto" else method
