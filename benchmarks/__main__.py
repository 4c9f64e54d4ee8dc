"""Make every figure that the docs quote: python -m benchmarks [PART...]"""

import tempfile
import warnings
from pathlib import Path

import click

import modimg
from benchmarks import accuracy, folders, paper_grid, per_pixel, speed
from benchmarks.harness import Inputs

PARTS = {
    "speed": speed.run,
    "accuracy": accuracy.run,
    "limits": accuracy.run_limits,
    "grid": paper_grid.run,
    "batch": folders.run,
    "per-pixel": per_pixel.run,
}
EXISTING = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--picture", type=EXISTING, help="128x128 grey.  [default: the camera sample]")
@click.option("--hdr", type=EXISTING, help="A folder of 12-bit scenes in 16-bit PNG.")
def main(parts: tuple[str, ...], picture: Path | None, hdr: Path | None) -> None:
    warnings.simplefilter("ignore", modimg.Notice)
    for part in parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Inputs(picture or modimg.sample_path("camera"), hdr, Path(scratch)))


if __name__ == "__main__":
    main()
