"""Defaults and limits. Imports nothing, so `--help` can quote them and stay quick."""

R = 4.5
RATE = 6000 / 16384  # the paper's 6000 readouts of a 128x128 picture
WAVELET = "db1"

MIN_SIDE = 8
MAX_PIXELS = 100_000_000
MAX_UNPACKED_BYTES = 4 * 2**30  # holds a float64 matrix of 500 million entries
MIN_R, MAX_R = 1e-6, 1e12  # in spreads of the signal; float32 iterations hold no wider range
MAX_GAIN_RANGE = 1e15  # of the highest gain over the lowest; float64 holds no more digits
MAX_BITS = 32
MAX_SEED = 2**63 - 1  # a capture stores the seed as int64
HIGH_RANGE = 100  # of a scene's peak over its median; beyond it, plain scores miss the shadows


def has_high_range(peak_over_median: float | None) -> bool:
    return (peak_over_median or 0) > HIGH_RANGE
