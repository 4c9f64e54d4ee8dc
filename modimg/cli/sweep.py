from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import modimg
from modimg.cli import options
from modimg.cli.console import Console
from modimg.errors import InputError

WHOLE_NUMBERS = options.Listed(int, "whole numbers")
NUMBERS = options.Listed(float, "numbers")
NAMES = options.Listed(str, "names")
ELECTRONS = options.Listed(lambda text: None if text.lower() == "none" else float(text), "numbers")
BITS = options.Listed(lambda text: None if text.lower() == "none" else int(text), "whole numbers")


def _axis(name: str, kind: options.Listed, description: str) -> Callable[[Any], Any]:
    return click.option(f"--{name.replace('_', '-')}", name, type=kind, help=description)


@click.command("sweep")
@options.output("The folder for the tables and plots.", required=True)
@click.option("--camera", metavar="NAME", help="compressive or pixel.  [default: compressive]")
@click.option("--preset", metavar="paper", help="The paper's Fig. 5, by its method and by ours.")
@click.option(
    "--image", type=options.PATH, multiple=True, help="Sweep pictures: files, or a folder."
)
@click.argument("more_images", metavar="", nargs=-1, type=options.PATH)
@click.option(
    "--method",
    "--methods",
    type=NAMES,
    help=f"Any of auto, {options.METHOD_NAMES}; for pixel, those of unwrap; or FILE.py:NAME.  "
    "[default: moram,amp; for a sparsified --image, moram; beyond the paper's camera, auto]",
)
@_axis("m", WHOLE_NUMBERS, "Numbers of readouts.")
@_axis("rate", NUMBERS, "Readouts per pixel, in place of --m.")
@_axis("s", WHOLE_NUMBERS, "Numbers of terms that are not zero.")
@_axis("R", NUMBERS, "Periods, in spreads.")
@_axis("noise", NUMBERS, "Gaussian noise before the fold, in spreads; for pixel, in counts.")
@_axis("bits", BITS, "Round each readout to 2^bits levels, or none; for pixel, the sensor's depth.")
@_axis("converter", NAMES, "Any of folding, adaptive and saturating.")
@_axis("sensing", NAMES, f"Any of {options.SENSING_NAMES}.")
@_axis("wavelet", NAMES, "With --image: as in reconstruct.")
@_axis("denoiser", NAMES, "With --image: any of learned, wiener and FILE.py:NAME.")
@_axis("scene_bits", WHOLE_NUMBERS, "For pixel: the bits that the scene fills.  [default: 12]")
@_axis("white", NUMBERS, "For pixel: the percentile of the scene that reaches the top count.")
@_axis("electrons", ELECTRONS, "For pixel: shot noise, in electrons for each count; or none.")
@click.option(
    "--exposures",
    type=options.FRACTIONS,
    multiple=True,
    help="For pixel: a bracket, such as 1/16,1. Give it once for each.  [default: one frame]",
)
@click.option("--mosaic", metavar="ORDER", help="For pixel: as in fold.")
@click.option("--black", type=float, metavar="LEVEL", help="For pixel: as in fold.")
@click.option("--denoise", is_flag=True, default=None, help="For pixel: as in unwrap.")
@click.option("--sparsify/--no-sparsify", default=None, help="With --image: as in reconstruct.")
@click.option("--size", type=int, help="With --image: as in reconstruct.")
@click.option("--gray", is_flag=True, default=None, help="With --image: as in reconstruct.")
@click.option("--n", type=int, help="The length of the vectors.  [default: 1000]")
@click.option("--trials", type=int, help="Trials at each point of the grid, for each picture.")
@click.option(
    "--tolerance", type=float, help="A trial with less relative error succeeds.  [default: 0.001]"
)
@click.option(
    "--x", metavar="NAME", help="The horizontal axis.  [default: the one with the most values]"
)
@click.option(
    "--score",
    metavar="NAME",
    help="The one to plot and tabulate, such as psnr_db, ssim, psnr_mu_db or pu21_psnr_db.",
)
@click.option("--theory", is_flag=True, help="For vectors: add the least m by state evolution.")
@click.option("--redo", is_flag=True, help="Start afresh, and keep no trial of an earlier run.")
@options.seed
@options.workers
@options.printing
def command(
    output: Path,
    image: tuple[Path, ...],
    more_images: tuple[Path, ...],
    as_json: bool,
    quiet: bool,
    **flags: Any,
) -> int:
    """Compare methods and cameras over a grid, by seeded Monte Carlo.

    Each flag that shows A,B,... is an axis. Run again, it does only the trials that are new.

    \b
    Examples:
      modimg sweep -o fig5 --preset paper
      modimg sweep -o low_R --method amp --m 200,300,400 --s 6 --R 3,3.5 --theory
      modimg sweep -o bits --image sample_images --size 64 --no-sparsify --bits 3,4,8 \\
        --converter saturating,adaptive
      modimg sweep -o design --camera pixel --image sample_images/lamp.hdr --white 99 \\
        --exposures 1/16,1 --exposures 1/16,1/4,1 --electrons 2,16 --converter folding,saturating
    """
    if more_images and not image:
        raise InputError(
            f"unexpected {more_images[0]}: lists have no spaces, and pictures follow --image"
        )
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    given["image"] = [path for each in (*image, *more_images) for path in _paths(each)] or None
    for axis in {"method", "denoiser"} & set(given):
        given[axis] = [options.named_method(name) for name in given[axis]]
    with Console(as_json, quiet) as console:
        with console.tasks("trial") as progress:
            result = modimg.sweep(output, progress=progress, **given)
        files = [str(path) for path in result.files]
        facts = {key: getattr(result, key) for key in ("seconds", "cells", "reused", "best")}
        first, *lines = str(result).split("\n")
        kept = f" ({result.reused} kept from an earlier run)" if result.reused else ""
        wrote = f"wrote {', '.join(path.name for path in result.files)} in {output}"
        return console.finish(facts | {"files": files}, [first + kept, *lines, wrote])


def _paths(given: Path) -> list[Path]:
    """Like the axes, pictures may be separated by commas, unless that is a file's own name."""
    return [given] if given.exists() else [Path(part) for part in str(given).split(",") if part]
