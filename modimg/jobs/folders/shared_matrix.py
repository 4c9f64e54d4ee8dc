"""The matrix that a folder of readouts shares, in the form in which it travels to the workers."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from modimg import checks
from modimg.io.measurements import Matrix, read_matrix


@dataclass(frozen=True, eq=False)
class SharedMatrix:
    """It prints as its checksum, so a batch is redone only if the patterns change."""

    checksum: str
    R: float | None
    order: str
    _values: Any = field(repr=False)
    _packed_shape: tuple[int, ...] | None = field(repr=False)

    @classmethod
    def of(cls, given: Any, shape: tuple[int, ...] | None) -> "SharedMatrix":
        is_file = isinstance(given, str | Path)
        found = read_matrix(Path(given), shape=shape) if is_file else Matrix(given, None, "C")
        if scipy.sparse.issparse(found.A):
            A = scipy.sparse.csr_array(found.A)
            return cls(
                _checksum(A.shape, A.data, A.indices, A.indptr), found.R, found.order, A, None
            )
        A = checks.real_array("A", found.A)
        if all(((row == 0) | (row == 1)).all() for row in np.atleast_2d(A)):
            bits = np.packbits(A if A.dtype.kind != "f" else A != 0)
            return cls(_checksum(A.shape, bits), found.R, found.order, bits, A.shape)
        return cls(_checksum(A.shape, A), found.R, found.order, A, None)

    def unpacked(self) -> Matrix:
        A, shape = self._values, self._packed_shape
        if shape is not None:
            A = np.unpackbits(A, count=int(np.prod(shape))).reshape(shape)
        return Matrix(A, self.R, self.order)


def _checksum(shape: tuple[int, ...], *arrays: Any) -> str:
    digest = hashlib.sha256(str(shape).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
