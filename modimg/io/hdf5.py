"""HDF5: plain files, which go by rows, and MATLAB's v7.3, which goes by columns."""

import importlib
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from modimg.errors import InputError, notify
from modimg.io.files import check_unpacked_size, first_bytes, reading
from modimg.io.matlab import NUMERIC, check_class

DEEPEST = 8  # groups within groups; a file may link to itself
PLUGINS = {  # the filters of hdf5plugin, by their registered numbers
    307: "BZip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32017: "SZ",
    32018: "FCIDECOMP",
    32024: "SZ3",
    32026: "Blosc2",
}


class Hdf5File:
    def __init__(self, path: Path) -> None:
        self.path = path
        with reading(path, "an HDF5 or MATLAB v7.3 file"), h5py.File(path, "r") as file:
            nodes = dict(_walk(file, "", 0))
            if any("OCTAVE_NEW_FORMAT" in node.attrs for node in nodes.values()):
                raise InputError(f"{path} is in Octave's HDF5 format: save it with save -v7")
            from_matlab = first_bytes(path, 6) == b"MATLAB" or any(
                "MATLAB_class" in n.attrs for n in nodes.values()
            )
            self.order = "F" if from_matlab else "C"
            self._places = {name: node.name for name, node in nodes.items()}
            first_names = {node.id: name for name, node in reversed(nodes.items())}
            self.aliases = {name: first_names[node.id] for name, node in nodes.items()}
            self.shapes = {
                name: _shape_of(node, self.order)
                for name, node in nodes.items()
                if _class_of(node).startswith(NUMERIC)
            }
        self.names = list(nodes)

    def read(self, name: str) -> Any:
        with reading(self.path, "an HDF5 or MATLAB v7.3 file"), h5py.File(self.path, "r") as file:
            node = file[self._places[name]]
            if self.order == "C" and name not in self.shapes:
                raise InputError(f"{name} in {self.path} is not an array of numbers")
            check_class(self.path, name, _class_of(node))
            if node.attrs.get("MATLAB_empty"):
                return np.zeros(0)
            if "MATLAB_sparse" not in node.attrs:
                values = self._values(node)
                return values.T if self.order == "F" else _unpacked(self.path, values, node.attrs)
            parts = dict(_walk(node, "", DEEPEST))
            data, rows, starts = (self._values(parts[key]) for key in ("data", "ir", "jc"))
            matrix = scipy.sparse.csc_array(
                (data, rows.astype(np.int64), starts.astype(np.int64)),
                shape=(int(node.attrs["MATLAB_sparse"]), starts.size - 1),
            )
            matrix.check_format(full_check=True)
            return matrix

    def _values(self, dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{dataset.name} in {self.path} is stored in another file")
        check_unpacked_size(self.path, math.prod(dataset.shape) * dataset.dtype.itemsize)
        try:
            values = np.asarray(dataset[()])
        except OSError:  # an optional filter may be missing and yet unused, so it is tried first
            _load_filters(self.path, dataset)
            values = np.asarray(dataset[()])
        return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _load_filters(path: Path, dataset: Any) -> None:
    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # which registers its own
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            name = PLUGINS.get(code) or name.decode(errors="replace")[:40] or "unknown"
            cure = "run pip install hdf5plugin" if code in PLUGINS else "save it with gzip instead"
            raise InputError(f"{path} needs the HDF5 filter {code} ({name}): {cure}")


def _unpacked(path: Path, values: Any, attributes: Any) -> Any:
    """By the CF conventions, which netCDF and many instruments follow. No data is NaN."""

    def numbers(name: str) -> Any:
        given = np.ravel(attributes.get(name, ()))
        return given if given.dtype.kind in "iuf" else np.zeros(0)

    scale, offset = (*numbers("scale_factor"), 1)[0], (*numbers("add_offset"), 0)[0]
    holes = np.isin(values, [*numbers("_FillValue"), *numbers("missing_value")])
    if (scale, offset) != (1, 0):
        notify(f"{path}: its scale_factor, {scale:g}, and add_offset, {offset:g}, are applied")
        values = values * np.float64(scale) + offset
    return np.where(holes, np.nan, values) if holes.any() else values


def _walk(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for name in group:
        if not name.startswith("#") and (node := _followed(group, name, DEEPEST)) is not None:
            yield prefix + name, node
            is_loop = f"{group.name}/".startswith(f"{node.name.rstrip('/')}/")
            if _class_of(node) == "struct" and depth < DEEPEST and not is_loop:
                yield from _walk(node, f"{prefix}{name}.", depth + 1)


def _followed(node: Any, path: str, hops: int) -> Any:
    """None if a link leads nowhere, or into another file."""
    node = node.file if path.startswith("/") else node
    for name in filter(None, path.split("/")):
        link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
        if isinstance(link, h5py.SoftLink) and hops:
            node = _followed(node, link.path, hops - 1)
        else:
            node = node[name] if isinstance(link, h5py.HardLink) else None
    return node


def _shape_of(node: Any, order: str) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    return tuple(node.shape[::-1] if order == "F" else node.shape)


def _class_of(node: Any) -> str:
    if "MATLAB_sparse" in node.attrs:
        return "sparse"
    if not isinstance(node, h5py.Dataset):
        return "struct"
    numeric = node.shape is not None and (
        node.dtype.kind in "biufc" or node.dtype.names == ("real", "imag")
    )
    declared = np.bytes_(node.attrs.get("MATLAB_class", "double")).decode()
    return declared if numeric or not declared.startswith(NUMERIC) else "text or table"
