"""Formats that modimg does not read, each with what to save instead."""

import re
from pathlib import Path

from modimg.errors import InputError
from modimg.io.files import first_bytes

CSV, MATLAB = "save the sheet as CSV", "in Octave, save it with save -v7"
UNREAD = (  # a regular expression for the first bytes, the name, and the advice
    (rb"PK.*(\[Content_Types\]\.xml|xl/|docProps/)", "an Excel workbook", CSV),
    (rb"PK.*opendocument\.spreadsheet", "an OpenDocument workbook", CSV),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook", CSV),
    (rb"# Created by Octave|# name: .*# type: ", "in Octave's text format", MATLAB),
    (rb"Octave-1-[LB]", "in Octave's binary format", MATLAB),
    (
        rb"(?i)%%MatrixMarket",
        "a Matrix Market file",
        "save it with scipy.sparse.save_npz, or as .mat",
    ),
    (rb"\x1f\x8b", "compressed with gzip", f"unpack it, or {MATLAB}"),
    (
        rb"\x80[\x02-\x05]|PK.{28}[\w/]*data\.pkl",
        "a pickle, which is never loaded",
        "save it as .npy",
    ),
    (rb"SIMPLE  =", "a FITS file", "save it as TIFF or .npy"),
    (rb".{128}DICM", "a DICOM file", "save it as TIFF or .npy"),
    (rb"....ftyp", "a HEIF, AVIF or video file", "save it as PNG or TIFF"),
    (rb"PAR1", "a Parquet table", "save it as CSV or .npy"),
)


def refuse_unread(path: Path) -> None:
    head = first_bytes(path, 4096)
    for signature, name, advice in UNREAD:
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{path} is {name}: {advice}")
