"""The table of what a batch can do to each file."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks, defaults
from modimg.api.compressive import Result, reconstruct_with, recover_with
from modimg.api.measured import solve
from modimg.api.per_pixel import recover_frames
from modimg.api.requests import dark_frame
from modimg.api.shown import Shown
from modimg.api.solution import REPORTED
from modimg.api.unwrapped import look_of
from modimg.arrays import Array
from modimg.compressive.decode import check_decoder
from modimg.denoising.choice import NAMES as DENOISERS
from modimg.errors import InputError
from modimg.io.captures import is_capture, read_capture
from modimg.io.counts import encode_counts, read_counts
from modimg.io.dialect import Dialect
from modimg.io.images import encode_image, format_of_content, format_of_ending, read_picture
from modimg.io.measurements import encode_solution, read_readouts
from modimg.io.text import is_table
from modimg.io.variables import TEXT_ENDINGS
from modimg.jobs.folders.shared_matrix import SharedMatrix
from modimg.jobs.workers.tasks import WORKER_OPERATORS
from modimg.metrics import SCORE_KEYS
from modimg.report import thumbnails
from modimg.sensing.capture import SETTING_KEYS
from modimg.sensing.mosaic import ORDERS
from modimg.sensing.presets import with_preset
from modimg.sensing.settings import Settings
from modimg.unwrapping.answer import Tuning
from modimg.unwrapping.one_frame import ONE_FRAME

Options = dict[str, Any]  # `method` and `denoiser` among them
OUTPUT_KEYS = ("seconds", "output", "error", "notices")
COMPRESSIVE_KEYS = (
    "estimated_psnr_db",
    "method",
    *SETTING_KEYS,
    "iterations",
    *OUTPUT_KEYS,
    "denoiser",
)
UNWRAP_KEYS = (
    *("trusted", "estimated_share_right", "method", "R", "noise", "black", "mosaic"),
    *(*OUTPUT_KEYS, "saturation"),
)
SOLUTION_KEYS = tuple(
    key for key in REPORTED if key not in ("status", "message", "seconds", "brightness_known")
)
READOUT_KEYS = (*SOLUTION_KEYS, "sensing", *OUTPUT_KEYS, "brightness_known")
READOUT_OPTIONS = (
    *("denoiser", "matrix", "R", "shape", "order", "mean", "noise", "bits"),
    *("column", "delimiter", "decimal"),
)
UNWRAP_OPTIONS = (
    *("R", "noise", "denoise", "denoiser", "black", "mosaic"),
    *("saturation", "smoothing", "power"),
)


@dataclass(frozen=True, eq=False)
class Done:
    result: Shown
    output: str
    content: bytes
    thumbnails: list[str]


@dataclass(frozen=True, eq=False)
class DarkFrame:
    """It prints as its checksum, so that a batch knows when it has changed."""

    counts: Array

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.counts, dtype)

    def __repr__(self) -> str:
        return f"dark frame {self.counts.shape} {hashlib.sha256(self.counts.tobytes()).hexdigest()}"


@dataclass(frozen=True)
class Kind:
    inputs: str  # what they are called
    takes: Callable[[Path], bool]
    checked: Callable[
        [Options], Options
    ]  # with the defaults filled in, so that runs can be compared
    run: Callable[[Path, str, str | None, Options], Done]  # the file, its name, the output's ending
    columns: tuple[str, ...]


def _is_image(path: Path) -> bool:
    """By its ending, so that a broken image is reported, or else by its content."""
    return bool(format_of_ending(path) or format_of_content(path))


def _is_capture(path: Path) -> bool:
    return path.suffix.lower() == ".npz" or is_capture(path)


def _is_readouts(path: Path) -> bool:
    endings = *TEXT_ENDINGS, ".npy", ".npz", ".mat", ".h5", ".hdf5"
    return path.suffix.lower() in endings or is_table(path)


def _only(options: Options, names: tuple[str, ...], task: str) -> None:
    for name, value in options.items():
        if name not in ("method", *names) and value is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to --task {task}")


def _reconstruct_options(options: Options) -> Options:
    _only(options, ("denoiser", *vars(Settings())), "reconstruct")
    check_decoder(options["method"], options["denoiser"])
    camera = {name: options[name] for name in vars(Settings()) if name in options}
    return {
        "settings": Settings(**with_preset(camera)),
        "method": options["method"],
        "denoiser": options["denoiser"],
    }


def _recover_options(options: Options) -> Options:
    _only(options, ("denoiser",), "recover")
    check_decoder(options["method"], options["denoiser"])
    return {"method": options["method"], "denoiser": options["denoiser"]}


def _readout_options(options: Options) -> Options:
    _only(options, READOUT_OPTIONS, "recover")
    check_decoder(options["method"], options["denoiser"])
    given = {name: value for name, value in sorted(options.items()) if value is not None}
    checks.positive("R", given.get("R", 1))
    checks.non_negative("noise", given.get("noise", 0))
    checks.whole("bits", given.get("bits", 1), 1, defaults.MAX_BITS)
    Dialect(given.get("delimiter"), given.get("decimal"))
    return given | {"matrix": SharedMatrix.of(given["matrix"], given.get("shape"))}


def _unwrap_options(options: Options) -> Options:
    _only(options, UNWRAP_OPTIONS, "unwrap")
    given = {name: value for name, value in sorted(options.items()) if value is not None}
    checks.one_of("method", given["method"], ["auto", *ONE_FRAME])
    checks.one_of("denoiser", given.get("denoiser", "auto"), DENOISERS)
    Tuning(**{name: given[name] for name in ("smoothing", "power") if name in given})
    checks.one_of("mosaic", str(given.get("mosaic", ORDERS[0])).upper(), ORDERS)
    for name in ("R", "saturation"):
        checks.positive(name, given.get(name, 1))
    checks.non_negative("noise", given.get("noise", 0))
    if np.ndim(black := dark_frame(given.get("black", 0))):
        return given | {"black": DarkFrame(checks.real_array("the dark frame", black))}
    checks.non_negative("black", black)
    return given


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
    return Done(result, output, encode_image(Path(output), result.image, depth), pictures)


def _reconstruct(source: Path, name: str, ending: str | None, options: Options) -> Done:
    picture = read_picture(source)
    result = reconstruct_with(WORKER_OPERATORS, picture.scaled(), **options)
    return _recovered(result, picture.depth, name, ending)


def _recover(source: Path, name: str, ending: str | None, options: Options) -> Done:
    capture = read_capture(source)
    return _recovered(
        recover_with(WORKER_OPERATORS, capture, **options), capture.depth, name, ending
    )


def _solve(source: Path, name: str, ending: str | None, options: Options) -> Done:
    solving = dict(options)
    matrix, R, column = (solving.pop(key, None) for key in ("matrix", "R", "column"))
    dialect = Dialect(solving.pop("delimiter", None), solving.pop("decimal", None))
    data = read_readouts(source, matrix.unpacked(), R, column, dialect)
    solving.setdefault("order", data.order)
    found = solve(data.A, data.y, data.R, **solving)
    signal = found.x if found.image is None else found.image
    is_plain = found.image is not None and signal.shape[2:] in ((), (3,))
    output = f"{name}_recon{ending or ('.png' if is_plain else '.npy')}"
    shown = signal if is_plain else np.atleast_3d(signal).mean(axis=2)
    content = encode_solution(Path(output), signal, found.image is not None)
    return Done(found, output, content, thumbnails.of_recovery(None, shown, 1))


def _unwrap(source: Path, name: str, ending: str | None, options: Options) -> Done:
    frame = read_counts(source)
    if frame.ndim < 2:
        raise InputError(f"{source} holds a 1-D signal, not an image")
    result, output = recover_frames(frame, **options), f"{name}_unwrapped{ending or '.tif'}"
    pictures = thumbnails.of_unwrapping(
        frame, result.R, result.counts, result.confidence, look_of(result)
    )
    return Done(result, output, encode_counts(Path(output), result.counts), pictures)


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
    "unwrap": Kind("images", _is_image, _unwrap_options, _unwrap, UNWRAP_KEYS),
}
_READOUTS = Kind("readout files", _is_readouts, _readout_options, _solve, READOUT_KEYS)


def kind_of(task: str, options: Options) -> Kind:
    """With a matrix, what there is to recover is its readouts."""
    has_matrix = options.get("matrix") is not None
    return _READOUTS if task == "recover" and has_matrix else KINDS[task]
