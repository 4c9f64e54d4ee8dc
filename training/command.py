"""The command line of the networks that learn from stored mistakes."""

import argparse
from collections.abc import Callable
from pathlib import Path


def run(train: Callable[..., None], description: str, steps: int, output: Path) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("validation", type=Path)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--output", type=Path, default=output)
    train(**vars(parser.parse_args()))
