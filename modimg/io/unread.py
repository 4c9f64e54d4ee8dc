"""Formats that modimg does not read, each with what to save instead."""

import re
import zlib
from contextlib import suppress
from pathlib import Path

from modimg.errors import InputError
from modimg.io.files import first_bytes

CSV, MATLAB = "save the sheet as CSV", "in Octave, save it with save -v7"
AS_ARRAY, AS_PICTURE = "save it as TIFF or .npy", "save it as PNG or TIFF"
AS_SAMPLES = "save one channel's samples as .npy or CSV"
AS_FRAMES = "save its frames as a TIFF stack, or as a folder of PNGs"
GZIP, HEAD = b"\x1f\x8b", 4096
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
    (
        rb"\x80[\x02-\x05]|PK.{28}[\w/]*data\.pkl",
        "a pickle, which is never loaded",
        "save it as .npy",
    ),
    (rb"SIMPLE  =", "a FITS file", AS_ARRAY),
    (rb".{128}DICM", "a DICOM file", AS_ARRAY),
    (rb".{344}n[+i]1\0|....n[+i]2\0", "a NIfTI file", AS_ARRAY),
    (rb"NRRD000", "an NRRD file", AS_ARRAY),
    (rb".{208}MAP [D\x11]", "an MRC file", AS_ARRAY),
    (rb"CDF[\1\2\5]", "a classic netCDF file", "save it as netCDF-4 or .npy"),
    (rb"ZISRAWFILE|\xda\xce\xbe\x0a", "a CZI or ND2 file", AS_ARRAY),
    (rb"(RIFF|RF64|RIFX)....WAVE", "a WAV file", AS_SAMPLES),
    (rb"fLaC|OggS\0|ID3[\2-\4]|FORM....AIF", "a sound file", AS_SAMPLES),
    (rb"TDSm", "a TDMS file", AS_SAMPLES),
    (rb"RIFF....AVI |\x1aE\xdf\xa3|....ftyp(isom|mp4|qt|M4V)", "a video file", AS_FRAMES),
    (rb"....ftyp", "a HEIF, AVIF or video file", AS_PICTURE),
    (rb"\0\0\0\x0c(jP  |JXL )|\xff\x4f\xff\x51", "a JPEG 2000 or JPEG XL file", AS_PICTURE),
    (rb"%PDF-|8BPS\0", "a PDF or Photoshop document", AS_PICTURE),
    (rb"PAR1", "a Parquet table", "save it as CSV or .npy"),
)


def refuse_unread(path: Path) -> None:
    head = first_bytes(path, HEAD)
    is_packed = head.startswith(GZIP)
    if is_packed:
        with suppress(zlib.error):
            head = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(head, HEAD)
    for signature, name, advice in UNREAD:
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{path} is {name}: {advice}")
    if is_packed:
        raise InputError(f"{path} is compressed with gzip: unpack it, or {MATLAB}")
