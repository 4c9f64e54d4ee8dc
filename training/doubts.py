"""Examples for the network that mends: loosely held pixels of the frames that `mistakes` stored."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from modimg.unwrapping.photo import mending, network
from modimg.unwrapping.photo.features import AS_IT_IS, CORRECTIONS, review_features
from modimg.unwrapping.photo.hindsight import periods_spanned
from training.mistakes import CHANCE_UNIT, FIRMNESS_UNIT, FRAME_UNIT, SIDE, WRAP_UNIT, sensing_of

DRAWN = 50  # times the root of a frame's doubted pixels, so that no frame has too much say
# A pixel cannot show that a wide surface is wrong, and the network would learn such frames by rote.
WIDE, USUAL_ERRORS = 11, 0.15

PLACES = [
    (int(p), offset) for offsets, planes in mending.SIGHTS for p in planes for offset in offsets
]
NOISE_INPUTS = [PLACES.index((plane, (0, 0))) for plane in (29, 30)]
# Each plane's counterpart if red and blue change places.
SWAPPED = np.r_[np.arange(27).reshape(-1, 3)[:, ::-1].ravel(), 28, 27, 29:32]
SWAPPED = np.r_[SWAPPED, np.arange(32, 44).reshape(-1, 3)[:, ::-1].ravel()]


@cache
def rearranged(quarter_turns: int, swap: bool) -> np.ndarray:
    """The order of the inputs for a frame that is turned, and perhaps has red and blue swapped."""

    def source(plane: int, offset: tuple[int, int]) -> int:
        for _ in range(quarter_turns):
            offset = offset[1], -offset[0]
        return PLACES.index((SWAPPED[plane] if swap else plane, offset))

    *review, log_top, is_usual = range(len(PLACES), mending.INPUTS)
    channels = np.reshape(review, (3, -1))[:: -1 if swap else 1]
    return np.r_[[source(*place) for place in PLACES], channels.ravel(), log_top, is_usual]


def _of_frame(path: Path, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    with np.load(path) as stored:
        sensing, channels = sensing_of(stored), len(stored["frame"])
        frame, (truth, guess, _), (expected, unwrapped), firmness = (
            network.as_input(stored[name]) for name in ("frame", "wraps", "opinion", "firmness")
        )
    firmness = firmness * np.float32(FIRMNESS_UNIT)
    opinion = expected * np.float32(WRAP_UNIT), unwrapped * np.float32(CHANCE_UNIT)
    seen = review_features(frame * np.float32(FRAME_UNIT), guess, *opinion, sensing)
    logits = network.log_odds(network.session("review"), seen, channels)
    rows, columns, logs = mending.doubted(firmness, logits)

    labels = np.clip(truth - guess, CORRECTIONS[0], CORRECTIONS[-1])[:, rows, columns].T + AS_IT_IS
    is_wide = ndimage.minimum_filter((truth != guess).any(axis=0), WIDE)
    is_wide = ndimage.maximum_filter(is_wide, WIDE + 4)[rows, columns]
    errors = np.count_nonzero(labels != AS_IT_IS) / max(labels.size, 1)
    share = min(DRAWN / max(rows.size, 1) ** 0.5 / (2 + 2 * sensing.is_mosaic), 1)
    share *= (USUAL_ERRORS / max(errors, USUAL_ERRORS)) ** 2
    planes = [*seen, *firmness.reshape(-1, SIDE, SIDE)]
    top, inputs, drawn = periods_spanned([guess], sensing), [], []
    for way in (1, -1):
        drawn.append(at := np.flatnonzero(~is_wide & (random.random(rows.size) < share)))
        inputs.append(
            mending.mending_features(planes, rows[at], columns[at], logs[..., at], top, way)
        )
    return np.hstack(inputs, dtype=np.float16).T, labels[np.concatenate(drawn)]


def samples(folder: Path, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Pixels x inputs, and pixels x channels of the right classes."""
    parts = zip(*(_of_frame(path, random) for path in sorted(folder.glob("*.npz"))), strict=True)
    inputs, labels = (np.ascontiguousarray(np.concatenate(part)) for part in parts)
    return inputs, labels
