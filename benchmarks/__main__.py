"""Make every figure that the docs quote: python -m benchmarks [PART...]"""

import tempfile
import warnings
from pathlib import Path

import click

import modimg
from benchmarks import (
    accuracy,
    bench_verdicts,
    colour,
    declared,
    exposures,
    folders,
    headline,
    lamps,
    laws,
    motion,
    one_frame,
    paper_grid,
    photographs,
    protocols,
    real_cameras,
    round_trip,
    signals,
    speed,
    stacks,
    verdicts,
)
from benchmarks.harness import Inputs

PARTS = {
    "headline": headline.run,
    "headline-speed": headline.run_speed,
    "speed": speed.run,
    "accuracy": accuracy.run,
    "limits": accuracy.run_limits,
    "grid": paper_grid.run,
    "block-camera": real_cameras.run_blocks,
    "calibration": real_cameras.run_calibration,
    "verdicts": verdicts.run,
    "benches": bench_verdicts.run,
    "lamp": bench_verdicts.run_lamp,
    "round-trip": round_trip.run_quality,
    "own-matrix": round_trip.run_speed,
    "photographs": photographs.run_quality,
    "priors": photographs.run_priors,
    "large": photographs.run_large,
    "lamps": lamps.run,
    "lamps-by-bits": lamps.run_bits,
    "lamp-bench": lamps.run_bench,
    "gain-limits": lamps.run_limits,
    "gains-without-lamps": lamps.run_ordinary,
    "colour": colour.run,
    "colour-bench": colour.run_bench,
    "large-colour": colour.run_large,
    "laws": laws.run,
    "large-gains": laws.run_large,
    "batch": folders.run,
    "cluster": folders.run_cluster,
    "sweep": folders.run_sweep,
    "one-frame": one_frame.run,
    "large-frames": one_frame.run_speed,
    "exposures": exposures.run,
    "stacks": stacks.run,
    "large-stack": stacks.run_speed,
    "baseline-settings": protocols.run_settings,
    "declared": declared.run,
    "stack-lead": stacks.run_lead,
    "stack-gain": stacks.run_gain,
    "moving-pairs": motion.run_pairs,
    "clips": motion.run_clips,
    "long-clip": motion.run_long,
    "signals": signals.run,
}
EXISTING = click.Path(exists=True, resolve_path=True, path_type=Path)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--picture", type=EXISTING, help="128x128 grey.  [default: the camera sample]")
@click.option("--camera", type=EXISTING, help="A real block camera's .npz.")
@click.option("--problems", type=EXISTING, help="A module like benchmarks/problems.py.")
@click.option("--benches", type=EXISTING, help="A module like benchmarks/benches.py.")
@click.option("--photos", type=EXISTING, help="A folder of photographs to draw scenes from.")
@click.option("--panoramas", type=EXISTING, help="A folder of Poly Haven's 1k Radiance files.")
@click.option("--science", type=EXISTING, help="A folder of scientific frames in 16-bit PNG.")
@click.option("--clips", type=EXISTING, help="A folder of video clips, as TIFF stacks.")
@click.option("--pictures", type=EXISTING, help="A folder of test photographs, such as Set11.")
@click.option("--converter", type=EXISTING, help="A real folding converter's .npz.")
@click.option("--keep", type=EXISTING, help="A folder for pictures to look at.")
def main(parts: tuple[str, ...], picture: Path | None, **paths: Path | None) -> None:
    warnings.simplefilter("ignore", modimg.Notice)
    for part in parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Inputs(Path(scratch), picture or modimg.sample_path("camera"), **paths))


if __name__ == "__main__":
    main()
