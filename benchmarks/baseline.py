"""MoRAM as one would first write it: the yardstick for every speed figure.

Float64 A from `standard_normal`, thresholded bins, spgl1 at its defaults on the whole
[A / sqrt(m), I], two rounds. Usage: baseline.py IMAGE M
"""

import sys

import imageio.v3 as iio
import numpy as np
import pywt
import spgl1
from scipy.sparse.linalg import LinearOperator

R, S, ROUNDS = 4.5, 800, 2


def main(path: str, m: int) -> None:
    image = iio.imread(path) / 255
    table, _ = pywt.coeffs_to_array(pywt.wavedec2(image, "db1", "periodization"))
    truth = table.ravel()
    truth[np.argsort(np.abs(truth))[:-S]] = 0
    norm, n = np.linalg.norm(truth), truth.size

    A = np.random.default_rng(0).standard_normal((m, n))
    y = np.mod(A @ truth / norm, R)
    augmented = LinearOperator(
        (m, n + m),
        matvec=lambda v: A @ v[:n] / np.sqrt(m) + v[n:],
        rmatvec=lambda r: np.concatenate([A.T @ r / np.sqrt(m), r]),
        dtype=float,
    )
    augmented.imag = np.zeros(())  # for the np.isreal(A) in spgl1
    bins = y >= R / 2
    for _ in range(ROUNDS):
        x = spgl1.spg_bp(augmented, (y - R * bins) / np.sqrt(m))[0][:n]
        bins = A @ x < 0
    print(f"{-10 * np.log10(np.mean((x * norm - truth) ** 2)):.1f} dB")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
