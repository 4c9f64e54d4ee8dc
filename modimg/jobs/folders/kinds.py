"""The table of what a batch can do to each file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from modimg import checks, defaults
from modimg.api.compressive import Result, reconstruct_with, recover_with
from modimg.api.measured import solve
from modimg.api.solution import REPORTED
from modimg.compressive.decode import check_decoder
from modimg.io.captures import is_capture, read_capture
from modimg.io.dialect import Dialect
from modimg.io.images import encode_image, format_of_content, format_of_ending, read_picture
from modimg.io.measurements import encode_solution, gains_found, read_readouts
from modimg.io.text import is_table
from modimg.io.variables import TEXT_ENDINGS
from modimg.jobs.folders import per_pixel
from modimg.jobs.folders.items import OUTPUT_KEYS, Done, Item, Kind, Options, check_only
from modimg.jobs.folders.shared_matrix import SharedMatrix
from modimg.jobs.workers.tasks import WORKER_OPERATORS
from modimg.metrics import SCORE_KEYS
from modimg.report import thumbnails
from modimg.sensing.capture import SETTING_KEYS
from modimg.sensing.presets import with_preset
from modimg.sensing.settings import Settings

COMPRESSIVE_KEYS = (
    "estimated_psnr_db",
    "method",
    *SETTING_KEYS,
    "iterations",
    *OUTPUT_KEYS,
    "denoiser",
)
SOLUTION_KEYS = tuple(
    key for key in REPORTED if key not in ("status", "message", "seconds", "brightness_known")
)
READOUT_KEYS = (*SOLUTION_KEYS, "sensing", *OUTPUT_KEYS, "brightness_known")
READOUT_OPTIONS = (
    *("denoiser", "matrix", "R", "shape", "order", "mean", "noise", "bits"),
    *("column", "delimiter", "decimal"),
)


def _is_image(path: Path) -> bool:
    """By its ending, so that a broken image is reported, or else by its content."""
    return bool(format_of_ending(path) or format_of_content(path))


def _is_capture(path: Path) -> bool:
    return path.suffix.lower() == ".npz" or is_capture(path)


def _is_readouts(path: Path) -> bool:
    endings = *TEXT_ENDINGS, ".npy", ".npz", ".mat", ".h5", ".hdf5"
    return path.suffix.lower() in endings or is_table(path)


def _reconstruct_options(options: Options) -> Options:
    check_only(options, ("denoiser", *vars(Settings())), "reconstruct")
    check_decoder(options["method"], options["denoiser"])
    camera = {name: options[name] for name in vars(Settings()) if name in options}
    return {
        "settings": Settings(**with_preset(camera)),
        "method": options["method"],
        "denoiser": options["denoiser"],
    }


def _recover_options(options: Options) -> Options:
    check_only(options, ("denoiser",), "recover")
    check_decoder(options["method"], options["denoiser"])
    return {"method": options["method"], "denoiser": options["denoiser"]}


def _readout_options(options: Options) -> Options:
    check_only(options, READOUT_OPTIONS, "recover")
    check_decoder(options["method"], options["denoiser"])
    given = {name: value for name, value in sorted(options.items()) if value is not None}
    checks.positive("R", given.get("R", 1))
    checks.non_negative("noise", given.get("noise", 0))
    checks.whole("bits", given.get("bits", 1), 1, defaults.MAX_BITS)
    Dialect(given.get("delimiter"), given.get("decimal"))
    return given | {"matrix": SharedMatrix.of(given["matrix"], given.get("shape"))}


def _recovered(result: Result, depth: int, name: str, ending: str | None) -> Done:
    """The input's whole name is kept, so that a.png and a.jpg cannot collide."""
    if ending is None:
        own = Path(name).suffix.lower()
        ending = ".png" if depth <= 16 else own if own in (".npy", ".tif", ".tiff") else ".exr"
    output = f"{name}_recon{ending}"
    pictures = thumbnails.of_recovery(
        result.original,
        result.image,
        result.capture.peak,
        defaults.has_high_range(result.peak_over_median),
    )
    files = {output: encode_image(Path(output), result.image, depth)}
    return Done(result.to_dict(), files, pictures, result.plot)


def _reconstruct(item: Item, ending: str | None, options: Options) -> Done:
    picture = read_picture(item.sources[0])
    result = reconstruct_with(WORKER_OPERATORS, picture.scaled(), **options)
    return _recovered(result, picture.depth, item.name, ending)


def _recover(item: Item, ending: str | None, options: Options) -> Done:
    capture = read_capture(item.sources[0])
    return _recovered(
        recover_with(WORKER_OPERATORS, capture, **options), capture.depth, item.name, ending
    )


def _solve(item: Item, ending: str | None, options: Options) -> Done:
    solving = dict(options)
    matrix, R, column = (solving.pop(key, None) for key in ("matrix", "R", "column"))
    dialect = Dialect(solving.pop("delimiter", None), solving.pop("decimal", None))
    data = read_readouts(item.sources[0], matrix.unpacked(), R, column, dialect)
    solving.setdefault("order", data.order)
    found = solve(data.A, data.y, data.R, gains=gains_found(item.name, data), **solving)
    signal = found.x if found.image is None else found.image
    is_plain = found.image is not None and signal.shape[2:] in ((), (3,))
    output = f"{item.name}_recon{ending or ('.png' if is_plain else '.npy')}"
    shown = signal if is_plain else np.atleast_3d(signal).mean(axis=2)
    content = encode_solution(Path(output), signal, found.image is not None)
    return Done(
        found.to_dict(), {output: content}, thumbnails.of_recovery(None, shown, 1), found.plot
    )


KINDS = {
    "reconstruct": Kind(
        "images",
        _is_image,
        _reconstruct_options,
        _reconstruct,
        (*SCORE_KEYS, *COMPRESSIVE_KEYS, "tone_mapped_psnr_db", "converter", "peak_over_median"),
    ),
    "recover": Kind(
        "captures", _is_capture, _recover_options, _recover, (*COMPRESSIVE_KEYS, "converter")
    ),
    "unwrap": Kind(
        "images", _is_image, per_pixel.unwrap_options, per_pixel.unwrapped, per_pixel.UNWRAP_KEYS
    ),
    "fold": Kind(
        "images", _is_image, per_pixel.fold_options, per_pixel.folded, per_pixel.FOLD_KEYS
    ),
}
_READOUTS = Kind("readout files", _is_readouts, _readout_options, _solve, READOUT_KEYS)


def kind_of(task: str, options: Options) -> Kind:
    """With a matrix, what there is to recover is its readouts."""
    if task == "recover" and options.get("matrix") is not None:
        return _READOUTS
    kind = KINDS[task]
    if task == "unwrap" and options.get("reference") is not None:
        return replace(kind, columns=(*kind.columns, *per_pixel.REFERENCE_KEYS))
    return kind
