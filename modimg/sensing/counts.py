"""An array that remembers what its file said of the sensor."""

from typing import Any

import numpy as np

from modimg.arrays import Array


class Counts(np.ndarray[Any, Any]):
    """Counts whose type does not tell where they wrap, such as 12 bits held in 16.

    A crop or a copy remembers the period. Arithmetic gives a plain array, as it may not.
    """

    period: int | None = None

    def __array_finalize__(self, source: Any) -> None:
        self.period = getattr(source, "period", None)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        for target in options.get("out", ()):
            if isinstance(target, Counts):
                target.period = None
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        return getattr(ufunc, method)(*map(_plain, inputs), **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return with_period, (np.asarray(self), self.period)


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, Counts) else value


def with_period(values: Array, period: int | None) -> Array:
    """A plain array wherever that says as much."""
    if period is None or period == period_of(values):
        return values
    counts = values.view(Counts)
    counts.period = period
    return counts


def period_of(frame: object) -> int | None:
    """Where a frame wraps, if its file or its type says."""
    if isinstance(frame, Counts) and frame.period:
        return frame.period
    if isinstance(frame, np.ndarray) and frame.dtype.kind in "iu" and frame.itemsize <= 2:
        return int(2 ** (8 * frame.itemsize))
    return None
