"""Argument checks. Each returns the clean value or raises InputError."""

import math
import numbers
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import psutil

from modimg import defaults
from modimg.arrays import Array, shape_text, without_alpha
from modimg.errors import InputError, notify

# Squares of values inside these bounds neither overflow nor vanish in float64.
SMALLEST, LARGEST = 1e-100, 1e100


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return math.nan
    return float(value) if -LARGEST <= value <= LARGEST else math.nan  # type: ignore[operator]


def positive(name: str, value: object) -> float:
    number = _number(value)
    if not number >= SMALLEST:
        raise InputError(f"{name} must be a positive, finite number, not {value}")
    return number


def non_negative(name: str, value: object) -> float:
    number = _number(value)
    if not number >= 0:
        raise InputError(f"{name} must be zero or a positive, finite number, not {value}")
    return number


def whole(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    if _number(value).is_integer():
        number: int = int(value)  # type: ignore[call-overload]
        if number >= least and (most is None or number <= most):
            return number
    bounds = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {bounds}, not {value}")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def as_shown(values: Any) -> Any:
    """NumPy would take the places in a Pillow image's palette, or its inks, for brightness."""
    if hasattr(values, "convert") and getattr(values, "mode", "") in (
        "P",
        "PA",
        "CMYK",
        "YCbCr",
        "HSV",
    ):
        return values.convert("RGB")
    if hasattr(values, "convert") and getattr(values, "mode", "") in ("RGBA", "LA"):
        return without_alpha(np.asarray(values), "the image", known=True)
    return values


def real_array(name: str, values: object, advice: str = "") -> Array:
    """Finite real numbers, in the dtype they came in."""
    parts = values if isinstance(values, list | tuple) else [values]
    if masked := sum(part.mask.sum() for part in parts if isinstance(part, np.ma.MaskedArray)):
        notify(f"{name} has {masked} masked values; the mask cannot be used here, and is dropped")
    try:
        array = np.asarray(as_shown(values))
    except (ValueError, TypeError):
        raise InputError(f"{name} is not a rectangular array of numbers") from None
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    if array.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers; only real ones can be used")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers, not {array.dtype} values")
    if array.size == 0:
        raise InputError(f"{name} is empty")
    if array.dtype.kind == "f":
        peak = max(float(array.max()), -float(array.min()))
        if not math.isfinite(peak):
            bad = ~np.isfinite(array)
            colour = array.ndim == 3
            count = np.count_nonzero(bad.any(axis=-1) if colour else bad)
            unit = "pixels" if colour else "values"
            raise InputError(f"{name} has NaN or Inf in {count} of its {unit}{advice}")
        if peak > LARGEST:
            raise InputError(f"{name} has values beyond {LARGEST:g}; scale them down")
    return array


def array_with_gaps(name: str, values: object) -> tuple[Array, Array]:
    """As `real_array`, with zero wherever a value is masked or NaN; and where that is."""
    missing = np.zeros((), bool)
    with suppress(ValueError, TypeError):  # `real_array` names the cause
        masked: Array = np.ma.asarray(values)
        missing = np.ma.getmaskarray(masked) | np.isnan(np.ma.getdata(masked))
        values = np.where(missing, 0, np.ma.getdata(masked)) if missing.any() else values
    array = real_array(name, values)
    if missing.all():
        raise InputError(f"all of {name} is masked or NaN")
    return array, np.broadcast_to(missing, array.shape)


def vector(name: str, values: object) -> Array:
    """A row or a column of finite real numbers, flattened."""
    array = real_array(name, values)
    if array.size != max(array.shape, default=1):
        raise InputError(f"{name} must be one row or one column, not {shape_text(array.shape)}")
    return array.ravel()


def image_shape(name: str, shape: tuple[int, ...]) -> None:
    """Refuse a shape that the compressive camera cannot take."""
    if len(shape) < 2 or shape[2:] not in ((), (1,), (3,)):
        raise InputError(
            f"{name} must be HxW (grey) or HxWx3 (colour), not {shape_text(shape)}; "
            "pass one slice of a stack"
        )
    if min(shape[:2]) < defaults.MIN_SIDE:
        side = defaults.MIN_SIDE
        raise InputError(f"{name} is {shape_text(shape[:2])}; the least is {side}x{side}")
    pixel_count(name, shape[0], shape[1])


def height_and_width(name: str, value: object) -> tuple[int, int]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"{name} must be a height and a width, not {value}")
    height, width = (whole(f"each side of {name}", side) for side in value)
    return height, width


def picture_shape(name: str, value: object) -> tuple[int, ...]:
    """A height and a width, and a 3 if the picture is read in colour by one detector."""
    if isinstance(value, tuple | list) and len(value) == 3:
        if value[2] != 3:
            raise InputError(f"{name} must be HxW, or HxWx3 for colour patterns, not {value}")
        return *height_and_width(name, value[:2]), 3
    return height_and_width(name, value)


def pixel_count(name: str, height: int, width: int) -> None:
    if height * width > defaults.MAX_PIXELS:
        limit = defaults.MAX_PIXELS // 10**6
        raise InputError(f"{name} is {height}x{width}, over the limit of {limit} megapixels")


def array_size(name: str, shape: tuple[int, ...]) -> None:
    """For an array that stands for a signal, a picture or a stack, whichever way round."""
    longest = sorted(sorted(range(len(shape)), key=shape.__getitem__)[-2:])
    pixel_count(name, *[*(shape[axis] for axis in longest), 1, 1][:2])


def free_memory() -> float:
    """In bytes: what the machine has free, or what `ulimit -v` leaves if that is less."""
    available = float(psutil.virtual_memory().available)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            available = min(available, max(limit - process.memory_info().vms, 0))
    return available


def fits_in_memory(what: str, size: float, advice: str) -> None:
    available = free_memory()
    if size > available:
        raise InputError(
            f"{what} needs {size / 1e9:.2f} GB of memory and "
            f"{available / 1e9:.2f} GB is free: {advice}"
        )
