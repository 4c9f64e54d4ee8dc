"""Train both networks of `photo`: python -m training.photo DATA

DATA has the folders panoramas, photos and science, whose files the modules of those names list.
Run it again to go on from the last checkpoint. With --keep-reader only the reviewer is trained, as
it must be after a change to the cuts: it learns from their mistakes.
"""

import argparse
from pathlib import Path

from modimg.unwrapping import photo
from training import data, reader, reviewer
from training.examples import Examples
from training.mistakes import mistakes

READER_STEPS, REVIEWER_STEPS = 38_000, 7000
MISTAKES, MISTAKES_UNSEEN = 6000, 100  # frames
SHIPPED = Path(photo.__file__).parent


def train(folder: Path, checkpoints: Path, keep_reader: bool) -> None:
    seen, unseen = Examples(data.for_training(folder)), Examples(data.for_validation(folder), 30)
    if not keep_reader:
        stored, shipped = checkpoints / "reader.npz", SHIPPED / "reader.onnx"
        reader.train(seen, unseen, READER_STEPS, stored, shipped)
    reviewer.train(
        mistakes(seen, MISTAKES, checkpoints / "mistakes"),
        mistakes(unseen, MISTAKES_UNSEEN, checkpoints / "mistakes_unseen"),
        REVIEWER_STEPS,
        checkpoints / "reviewer.npz",
        SHIPPED / "reviewer.onnx",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DATA")
    parser.add_argument("--checkpoints", type=Path, default=Path("checkpoints"))
    parser.add_argument("--keep-reader", action="store_true")
    train(**vars(parser.parse_args()))
