"""The half of `modimg recover` that takes other programs' measurements."""

from pathlib import Path
from typing import Any

import modimg
from modimg.arrays import Array
from modimg.cli import delivery
from modimg.cli.console import Console
from modimg.cli.options import TABLE_FLAGS
from modimg.compressive.measured.layout import layout_of
from modimg.io.dialect import Dialect
from modimg.io.measurements import (
    check_solution_ending,
    encode_solution,
    gains_found,
    read_array,
    read_gains,
    read_vector,
)

READING_FLAGS = ("matrix", "R", "matrix_name", "readouts_name", "R_name", *TABLE_FLAGS)


def recover_measurements(
    console: Console,
    source: Path,
    output: Path | None,
    method: str,
    reference: Path | None,
    extras: delivery.Extras,
    flags: dict[str, Any],
) -> int:
    reading = {name: flags[name] for name in READING_FLAGS if name in flags}
    data = modimg.read_measurements(
        source, shape=flags.get("block") or flags.get("shape"), **reading
    )
    is_picture, channels = layout_of(data.A, data.y, flags.get("shape"), flags.get("block"))
    ending = ".png" if is_picture and channels in (1, 3) else ".npy"
    output = output or delivery.default_output(source, ending)
    check_solution_ending(output, is_picture, channels)
    delivery.check_viewable(extras, is_picture and channels in (1, 3))
    delivery.check_outputs(
        output, extras, source, reference, flags.get("matrix"), flags.get("gains")
    )

    solving = {name: value for name, value in flags.items() if name not in READING_FLAGS}
    solving.setdefault("order", data.order)
    if "gains" in flags:
        marks = {name: flags[name] for name in ("delimiter", "decimal") if name in flags}
        solving["gains"] = read_gains(flags["gains"], Dialect(**marks))
    elif "block" not in flags:
        solving["gains"] = gains_found(source, data)
    if reference is not None:
        solving["reference"] = _reference(reference, is_picture, channels)
    with console.iterations() as progress:
        found = modimg.solve(data.A, data.y, data.R, method=method, progress=progress, **solving)
    content = encode_solution(output, found.x if found.image is None else found.image, is_picture)
    return delivery.deliver(console, found, {output: content}, extras)


def _reference(path: Path, is_picture: bool, channels: int) -> Array:
    if is_picture and channels in (1, 3):
        return modimg.read_image(path)
    return read_vector(path) if channels == 1 else read_array(path)
