"""HDF5: plain files, which go by rows, and MATLAB's v7.3, which goes by columns."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from modimg.errors import InputError
from modimg.io.files import check_unpacked_size, first_bytes, reading
from modimg.io.matlab import NUMERIC, check_class

DEEPEST = 8  # groups within groups; a file may link to itself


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
            self.shapes = {
                name: getattr(node, "shape", (2, 2))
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
                return self._values(node).T if self.order == "F" else self._values(node)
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
        values = np.asarray(dataset[()])
        return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _walk(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    """HDF5 can point into other files. Such a pointer is not followed."""
    for name in group:
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
            node = group[name]
            yield prefix + name, node
            if _class_of(node) == "struct" and depth < DEEPEST:
                yield from _walk(node, f"{prefix}{name}.", depth + 1)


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
