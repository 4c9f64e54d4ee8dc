"""MATLAB files: up to v7 by SciPy, v7.3 by h5py."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from modimg.errors import InputError
from modimg.io.files import check_unpacked_size, reading

NUMERIC = ("double", "single", "logical", "sparse", "int", "uint")  # starts of class names


def _check_class(path: Path, name: str, matlab_class: str) -> None:
    if not matlab_class.startswith(NUMERIC):
        raise InputError(f"{name} in {path} is a MATLAB {matlab_class}, not an array of numbers")


class MatFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        with reading(path, "a MATLAB file"), path.open("rb") as stream:
            self._headers = {name: rest for name, *rest in scipy.io.whosmat(stream)}
        self.names = list(self._headers)

    def read(self, name: str) -> Any:
        shape, matlab_class = self._headers[name]
        _check_class(self.path, name, matlab_class)
        values = shape[-1] if matlab_class == "sparse" else math.prod(shape)
        check_unpacked_size(self.path, 8 * values)
        with (
            reading(self.path, "a MATLAB file"),
            self.path.open("rb") as stream,
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")  # about which sparse class it will return in future
            value = scipy.io.loadmat(stream, variable_names=[name])[name]
            if scipy.sparse.issparse(value):
                value = value.tocsc()
                value.check_format(full_check=True)
        return value


class Hdf5MatFile:
    def __init__(self, path: Path) -> None:
        import h5py

        self.path = path
        with reading(path, "a MATLAB v7.3 file"), h5py.File(path, "r") as file:
            self.names = [name for name in file if not name.startswith("#")]

    def read(self, name: str) -> Any:
        import h5py

        with reading(self.path, "a MATLAB v7.3 file"), h5py.File(self.path, "r") as file:
            node = self._member(file, name)
            is_sparse = "MATLAB_sparse" in node.attrs
            default = "struct" if isinstance(node, h5py.Group) and not is_sparse else "double"
            _check_class(
                self.path, name, np.bytes_(node.attrs.get("MATLAB_class", default)).decode()
            )
            if node.attrs.get("MATLAB_empty"):
                return np.zeros(0)
            if not is_sparse:
                return self._values(node).T  # HDF5 sees MATLAB's columns as rows
            data, rows, starts = (self._values(self._member(node, k)) for k in ("data", "ir", "jc"))
            matrix = scipy.sparse.csc_array(
                (data, rows.astype(np.int64), starts.astype(np.int64)),
                shape=(int(node.attrs["MATLAB_sparse"]), starts.size - 1),
            )
            matrix.check_format(full_check=True)
            return matrix

    def _member(self, group: Any, name: str) -> Any:
        """HDF5 can point into other files. MATLAB never does, so such a pointer is not followed."""
        import h5py

        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            node = group[name]
            if not getattr(node, "external", None) and not getattr(node, "is_virtual", False):
                return node
        raise InputError(f"{name} in {self.path} is missing, or is stored in another file")

    def _values(self, dataset: Any) -> Any:
        check_unpacked_size(self.path, math.prod(dataset.shape) * dataset.dtype.itemsize)
        values = np.asarray(dataset[()])
        return values["real"] + 1j * values["imag"] if values.dtype.names else values
