"""The half of `modimg recover` that takes other programs' measurements."""

from pathlib import Path
from typing import Any

import numpy as np

import modimg
from modimg import metrics
from modimg.arrays import Array, peak_of, shape_text
from modimg.cli import delivery
from modimg.cli.console import Console
from modimg.errors import InputError, notify
from modimg.io.images import encode_image, format_of_ending, output_format
from modimg.io.measurements import check_vector_ending, encode_vector, read_vector
from modimg.report.summary import describe

READING_FLAGS = ("matrix", "R", "matrix_name", "readouts_name", "R_name")
REPORTED = (
    *("status", "message", "method", "m", "s", "R", "iterations", "seconds"),
    *("estimated_psnr_db", "estimated_snr_db"),
)
ORDINARY_PEAKS = (0.2, 1.5)  # a picture whose brightest value is in here has white at 1


def recover_measurements(
    console: Console,
    source: Path,
    output: Path | None,
    method: str,
    reference: Path | None,
    figure: Path | None,
    flags: dict[str, Any],
) -> int:
    shape = flags.get("shape")
    output = output or delivery.default_output(source, ".png" if shape else ".npy")
    data = modimg.read_measurements(source, **{k: flags[k] for k in READING_FLAGS if k in flags})
    if shape:
        output_format(output)
    elif format_of_ending(output) and output.suffix.lower() != ".npy":
        raise InputError(f"give --shape HxW to get an image in {output}, or write .npy or .csv")
    else:
        check_vector_ending(output)
    delivery.check_outputs(output, figure, source, reference, flags.get("matrix"))
    truth = None if reference is None else _read_reference(reference, shape, data)

    solving = {name: value for name, value in flags.items() if name not in READING_FLAGS}
    solving.setdefault("order", data.order)
    with console.iterations() as progress:
        found = modimg.solve(data.A, data.y, data.R, method=method, progress=progress, **solving)
    signal = found.x if found.image is None else found.image
    facts = {key: getattr(found, key) for key in REPORTED} | {"sensing": "matrix"}
    if truth is not None:
        if truth.shape != signal.shape:
            raise InputError(f"the reference has {truth.size} values and the result {signal.size}")
        facts |= metrics.scores(truth, signal, peak_of(truth))

    files = {output: _encode_picture(output, signal) if shape else encode_vector(output, signal)}
    if figure is not None:
        from modimg.report.canvas import encode_figure
        from modimg.report.figures import solution_figure

        files[figure] = encode_figure(solution_figure(signal, found.history, facts), figure)
    return delivery.write_and_finish(console, facts, describe(facts), files)


def _read_reference(path: Path, shape: tuple[int, int] | None, data: modimg.Measurements) -> Array:
    truth = modimg.read_image(path) if shape else read_vector(path).astype(np.float64)
    if (truth.shape != shape) if shape else (truth.size not in data.A.shape):
        expected = shape_text(shape or data.A.shape)
        raise InputError(
            f"the reference is {shape_text(truth.shape)}, which does not fit {expected}"
        )
    return truth


def _encode_picture(output: Path, image: Array) -> bytes:
    """The user's scale is arbitrary, so a format with a fixed white needs it fitted."""
    brightest, deepest = float(image.max()), output_format(output).depths[-1]
    if deepest <= 16 and brightest > 0 and not ORDINARY_PEAKS[0] < brightest < ORDINARY_PEAKS[1]:
        notify(f"{output}: white stands for {brightest:.4g}; .npy and .tif keep the true scale")
        image = image / brightest
    return encode_image(output, image, min(deepest, 32))
