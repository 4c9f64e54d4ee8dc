"""The capture file, as docs/formats.md specifies it."""

import io
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.io.files import PathLike, first_bytes, write_atomically
from modimg.io.numpy_files import NPZ_SIGNATURE, Archive, ShapeCheck
from modimg.io.unread import refuse_unread
from modimg.sensing.capture import Capture
from modimg.sensing.operators import FINGERPRINT_LENGTH, OPERATORS, check_colour, choose_sensing
from modimg.sensing.settings import Settings

FORMAT_VERSION = 2
VERSION_KEY = "format_version"
OPTIONAL = ("s", "bits", "size")  # stored as 0 when absent
SETTINGS = ("R", "sensing", "wavelet", "seed", "noise", "gray", *OPTIONAL)
LONGEST_NAME = 32
GAIN_RANGE = (1e-120, 1e150)  # what `simulate` can produce


def write_capture(path: PathLike, capture: Capture) -> None:
    """Save a capture atomically, as a versioned .npz with no pickle and no scene in it.

    Parameters
    ----------
    path : path
        The file to write.
    capture : Capture
        From `simulate`.
    """
    fields: dict[str, Any] = asdict(capture) | {key: getattr(capture, key) or 0 for key in OPTIONAL}
    fields[VERSION_KEY] = FORMAT_VERSION
    if capture.readout_gains is None and capture.converter == "folding":  # older releases open it
        fields[VERSION_KEY] = 1
        del fields["readout_gains"], fields["converter"]
    elif capture.readout_gains is None:
        fields["readout_gains"] = np.ones_like(capture.readouts)
    fields["operator_crc"] = _operator_crc(
        capture.sensing, capture.m, capture.shape, capture.wavelet, capture.seed
    )
    stream = io.BytesIO()
    np.savez_compressed(stream, **fields)
    write_atomically(Path(path), stream.getvalue())


def is_capture(path: Path) -> bool:
    if first_bytes(path, 2) != NPZ_SIGNATURE:
        return False
    refuse_unread(path)
    names = Archive(path).names
    return VERSION_KEY in names or {"readouts", "fingerprint"} <= set(names)


def read_capture(path: PathLike) -> Capture:
    """Load a capture that `write_capture` or `modimg simulate` saved.

    Parameters
    ----------
    path : path
        An .npz file of capture format 1 or 2.

    Returns
    -------
    Capture
        For `recover`.
    """
    path = Path(path)
    if not is_capture(path):
        raise InputError(f"{path} is not a modimg capture")
    try:
        return _parse(Archive(path))
    except InputError as error:
        if str(path) in str(error):
            raise
        raise InputError(f"{path} is not a usable capture: {error}") from None


def _operator_crc(sensing: str, m: int, shape: tuple[int, ...], wavelet: str, seed: int) -> int:
    """Shows an edited header at once. The fingerprint can only do so after a costly rebuild."""
    return zlib.crc32(f"{sensing} {m} {shape[0]} {shape[1]} {wavelet} {seed}".encode())


def _member(archive: Archive, name: str, check: ShapeCheck) -> Array:
    if name not in archive.names:
        raise InputError(f"it has no '{name}' (it holds {', '.join(archive.names)})")
    return archive.read(name, check)


def _field(archive: Archive, name: str, *shapes: tuple[int, ...]) -> Array:
    def check(shape: tuple[int, ...]) -> None:
        if shape not in shapes:
            raise InputError(f"{name} is {shape_text(shape)}, not {shape_text(shapes[0])}")

    return _member(archive, name, check)


def _scalar(archive: Archive, name: str) -> Any:
    value = _field(archive, name, ()).item()
    return value[:LONGEST_NAME] if isinstance(value, str) else value


def _parse(archive: Archive) -> Capture:
    version = checks.whole(VERSION_KEY, _scalar(archive, VERSION_KEY))
    if version > FORMAT_VERSION:
        raise InputError(
            f"{archive.path} is capture format version {version}, and this modimg reads up to "
            f"version {FORMAT_VERSION}: upgrade modimg"
        )
    stored = {key: _scalar(archive, key) for key in SETTINGS}
    stored.update({key: stored[key] or None for key in OPTIONAL})
    settings = Settings(
        **stored, converter=_scalar(archive, "converter") if version > 1 else "folding"
    )
    checks.one_of("sensing", settings.sensing, OPERATORS)
    sides = _field(archive, "shape", (2,), (3,)).tolist()
    shape = tuple(checks.whole("each side of shape", side) for side in sides)
    checks.image_shape("its image", shape)
    check_colour(settings.sensing, shape)
    n, channels = shape[0] * shape[1], shape[2] if len(shape) == 3 else 1
    if settings.s is not None:
        checks.whole("s", settings.s, 1, n)

    def check_readouts(found: tuple[int, ...]) -> None:
        if len(found) != 2 or found[0] != channels:
            raise InputError(f"readouts is {shape_text(found)} for {channels} channel(s)")
        choose_sensing(settings.sensing, checks.whole("m", found[1], 1, defaults.MAX_PIXELS), n)
        crc = _operator_crc(settings.sensing, found[1], shape, settings.wavelet, settings.seed)
        if crc != _scalar(archive, "operator_crc"):
            raise InputError(
                "its operator fingerprint does not match: "
                "the seed, shape, sensing, wavelet or number of readouts was changed"
            )

    readouts = checks.real_array("readouts", _member(archive, "readouts", check_readouts))
    if max(float(readouts.max()), -float(readouts.min())) > settings.R:
        raise InputError(f"its readouts go beyond R={settings.R:g}")
    gain = _field(archive, "gain", (channels,))
    if gain.dtype.kind != "f" or not all(GAIN_RANGE[0] < g < GAIN_RANGE[1] for g in gain.tolist()):
        raise InputError("gain must be a positive, finite number for each channel")
    gains = None
    if version > 1:
        gains = checks.real_array("readout_gains", _field(archive, "readout_gains", readouts.shape))
        gains = gains.astype(np.float64)
        if not 1 / defaults.MAX_GAIN_RANGE < gains.min() <= gains.max() < defaults.MAX_GAIN_RANGE:
            raise InputError("readout_gains must be a positive, finite number for each readout")
    fingerprint = _field(archive, "fingerprint", (FINGERPRINT_LENGTH,))
    depth = checks.whole("depth", _scalar(archive, "depth"), 8, 32)
    return Capture(
        readouts=readouts.astype(np.float64),
        gain=gain.astype(np.float64),
        shape=shape,
        fingerprint=checks.real_array("fingerprint", fingerprint).astype(np.float64),
        peak=checks.positive("peak", _scalar(archive, "peak")),
        depth=depth,
        converter=settings.converter,
        readout_gains=gains,
        **{key: getattr(settings, key) for key in SETTINGS},
    )
