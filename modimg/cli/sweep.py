from pathlib import Path
from typing import Any

import click

import modimg
from modimg.cli import options
from modimg.cli.console import Console
from modimg.report.summary import least_readouts

WHOLE_NUMBERS = options.Listed(int, "whole numbers")


@click.command("sweep")
@options.output("The folder for the tables and plots.", required=True)
@click.option("--preset", metavar="paper", help="The grid of the paper's Fig. 5.")
@click.option("--image", type=options.PATH, help="Sweep a picture, as the paper's Fig. 6 does.")
@click.option(
    "--method",
    "--methods",
    type=options.Listed(str, "names"),
    help=f"Any of {options.METHOD_NAMES}.  [default: moram,amp; with --image, moram]",
)
@click.option("--m", type=WHOLE_NUMBERS, help="Numbers of readouts.")
@click.option("--s", type=WHOLE_NUMBERS, help="Numbers of terms that are not zero.")
@click.option("--R", "R", type=options.Listed(float, "numbers"), help="Periods, in spreads.")
@click.option("--n", type=int, help="The length of the vectors.  [default: 1000]")
@click.option("--trials", type=int, help="Trials at each point of the grid.")
@click.option(
    "--tolerance", type=float, help="A trial with less relative error succeeds.  [default: 0.001]"
)
@click.option(
    "--noise", type=float, metavar="SIGMA", help="Gaussian noise before the fold, in spreads."
)
@click.option("--bits", type=int, help="Round each readout to 2^bits levels.")
@options.seed
@click.option("--size", type=int, help="With --image: as in reconstruct.")
@click.option("--gray", is_flag=True, default=None, help="With --image: as in reconstruct.")
@click.option("--wavelet", help="With --image: as in reconstruct.")
@click.option("--sensing", help="With --image: as in reconstruct.")
@options.workers
@options.printing
def command(output: Path, as_json: bool, quiet: bool, **flags: Any) -> int:
    """Measure the error against m, s and R, by seeded Monte Carlo.

    \b
    Examples:
      modimg sweep -o fig5 --preset paper --method moram,amp
      modimg sweep -o fig6 --image sample_images/camera.png
      modimg sweep -o low_R --method amp --m 200,400 --s 6 --R 2,2.5,3
    """
    given = {name: value for name, value in flags.items() if value is not None}
    with Console(as_json, quiet) as console:
        with console.tasks("cell") as progress:
            result = modimg.sweep(output, progress=progress, **given)
        files = [str(path) for path in result.files]
        facts = {"seconds": result.seconds, "files": files, "cells": result.cells}
        return console.finish(facts, [*least_readouts(result.cells), f"wrote {', '.join(files)}"])
