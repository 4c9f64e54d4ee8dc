"""The half of `modimg recover` that takes other programs' measurements."""

from pathlib import Path
from typing import Any

import modimg
from modimg.cli import delivery
from modimg.cli.console import Console
from modimg.errors import InputError
from modimg.io.images import format_of_ending, output_format
from modimg.io.measurements import encode_solution, read_vector
from modimg.io.variables import check_array_ending

READING_FLAGS = ("matrix", "R", "matrix_name", "readouts_name", "R_name", "column")


def recover_measurements(
    console: Console,
    source: Path,
    output: Path | None,
    method: str,
    reference: Path | None,
    figure: Path | None,
    flags: dict[str, Any],
) -> int:
    shape = flags.get("shape") or flags.get("block")
    output = output or delivery.default_output(source, ".png" if shape else ".npy")
    data = modimg.read_measurements(source, **{k: flags[k] for k in READING_FLAGS if k in flags})
    if shape:
        output_format(output)
    elif format_of_ending(output) and output.suffix.lower() != ".npy":
        raise InputError(f"give --shape HxW to get an image in {output}, or write .npy or .csv")
    else:
        check_array_ending(output)
    delivery.check_outputs(output, figure, source, reference, flags.get("matrix"))

    solving = {name: value for name, value in flags.items() if name not in READING_FLAGS}
    solving.setdefault("order", data.order)
    if reference is not None:
        solving["reference"] = modimg.read_image(reference) if shape else read_vector(reference)
    with console.iterations() as progress:
        found = modimg.solve(data.A, data.y, data.R, method=method, progress=progress, **solving)
    content = encode_solution(output, found.x if found.image is None else found.image)
    return delivery.deliver(console, found, {output: content}, figure)
