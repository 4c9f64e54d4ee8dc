"""What the reader and the cuts make of some examples, stored for the reviewer to learn from."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modimg.unwrapping.photo import reading, review
from modimg.unwrapping.photo.features import Sensing, Top
from training.examples import Examples

SIDE = 160
IN_A_FILE = 100
STATED = 0.25  # of the examples that saturate, the level is given
WHOLE = slice(None), slice(None)


@dataclass(frozen=True, eq=False)
class Mistake:
    frame: np.ndarray  # channels x H x W
    guess: np.ndarray  # the fields of a `Guess`, each of that shape
    corrections: np.ndarray  # the periods that the guess is short of the truth
    sensing: Sensing
    top: Top | None


def _made(examples: Examples, random: np.random.Generator) -> dict[str, np.ndarray]:
    example = examples.draw(random, SIDE)
    sensing = example.sensing
    wraps = np.floor(example.light + sensing.dip)
    frame = example.light - wraps
    stated = example.top if example.saturated.any() and random.random() < STATED else None
    graphs = reading.read_graphs(frame, sensing, lambda share: None)
    found = reading.guessed(frame, graphs, sensing, stated)
    guess = review.painted(review.guesses_of(found), graphs, WHOLE)
    level = np.nan if found.top is None else found.top.level
    return {
        "frame": frame.astype(np.float16),
        "guess": guess.astype(np.float16),
        "corrections": (wraps - guess[0]).clip(-100, 100).astype(np.int8),
        "facts": np.array([sensing.noise, sensing.step, sensing.is_mosaic, level, bool(stated)]),
    }


def _parsed(frame, guess, corrections, facts) -> Mistake:
    noise, step, is_mosaic, level, is_stated = facts.tolist()
    top = None if np.isnan(level) else Top(level, bool(is_stated))
    return Mistake(frame, guess, corrections, Sensing(noise, step, bool(is_mosaic)), top)


def mistakes(examples: Examples, count: int, folder: Path) -> list[Mistake]:
    """Files that an earlier run finished are kept."""
    folder.mkdir(parents=True, exist_ok=True)
    found = []
    for index in range(count // IN_A_FILE):
        path, random = folder / f"{index}.npz", np.random.default_rng([1, index])
        if not path.exists():
            made = [_made(examples, random) for _ in range(IN_A_FILE)]
            arrays = {f"{key}{at}": a for at, each in enumerate(made) for key, a in each.items()}
            np.savez(partial := path.with_suffix(".partial.npz"), **arrays)
            partial.replace(path)
        stored, keys = np.load(path), ("frame", "guess", "corrections", "facts")
        found += [_parsed(*(stored[f"{key}{at}"] for key in keys)) for at in range(IN_A_FILE)]
    return found
