"""Small sparse problems on matrices that people bring, with the faults that sensors have."""

import zlib

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.signal

N = 256


def _rows_of(square: np.ndarray, m: int, random: np.random.Generator) -> np.ndarray:
    return square[random.choice(N, m, replace=False)].astype(float)


KINDS = {
    "gaussian": lambda m, r: r.normal(size=(m, N)),
    "signs": lambda m, r: r.choice([-1.0, 1.0], (m, N)),
    "0 and 1": lambda m, r: r.choice([0.0, 1.0], (m, N)),
    "three levels": lambda m, r: r.choice([-1.0, 0.0, 1.0], (m, N)),
    "grey levels": lambda m, r: r.random((m, N)),
    "mostly zero": lambda m, r: r.normal(size=(m, N)) * (r.random((m, N)) < 0.12),
    "circulant": lambda m, r: scipy.linalg.circulant(r.normal(size=N))[:m],
    "sines": lambda m, r: _rows_of(scipy.fft.dst(np.eye(N), norm="ortho"), m, r),
    "hadamard": lambda m, r: _rows_of(scipy.linalg.hadamard(N), m, r),
    "blurred": lambda m, r: scipy.signal.lfilter([1], [1, -0.9], r.normal(size=(m, N))),
    "unequal columns": lambda m, r: r.normal(size=(m, N)) * r.lognormal(0, 0.7, N),
    "repeated columns": lambda m, r: r.normal(size=(m, N))[:, r.integers(N, size=N)],
}
FAULTS = ("none", "offset", "period", "noise", "glitches")


def problem(kind: str, fault: str, seed: int) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """A, y, R as the user believes it, and the truth."""
    random = np.random.default_rng([zlib.crc32(f"{kind} {fault}".encode()), seed])
    m, terms = random.integers(40, 180), random.integers(2, 17)
    A, x = KINDS[kind](m, random), np.zeros(N)
    x[random.choice(N, terms, replace=False)] = random.normal(size=terms)
    z = A @ x
    spread = np.linalg.norm(z) / m**0.5
    R = random.uniform(2, 7) * spread
    z += random.uniform(0, R) * (fault == "offset")
    z += 10 ** random.uniform(-2, -0.8) * spread * random.normal(size=m) * (fault == "noise")
    y = np.where((random.random(m) < 0.04) & (fault == "glitches"), random.uniform(0, R, m), z % R)
    return A, y, R * (1 + random.uniform(-0.03, 0.03) * (fault == "period")), x
