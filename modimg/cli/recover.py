from pathlib import Path
from typing import Any

import click

import modimg
from modimg.cli import options
from modimg.cli.console import Console
from modimg.errors import InputError


@click.command("recover")
@click.argument("source", metavar="CAPTURE", type=options.PATH)
@options.output("The image, or the vector: .npy, .csv, .txt or .mat.  [default: <stem>_recon]")
@options.method
@options.denoiser
@options.reference
@options.figure
@options.view
@options.printing
@options.matrix("The patterns, if CAPTURE lacks them")
@click.option("--R", "R", type=options.Period(), help="The period, in the readouts' units.")
@options.shape("x is a picture of this height and width. Enlarged patterns are reduced to it.")
@options.shape("The camera reads blocks of this size, and A holds one block's patterns.", "--block")
@click.option(
    "--order",
    metavar="C|F",
    help="Pixels go by rows (C) or by columns (F).  [default: F if A is in a .mat, else C]",
)
@options.mean
@click.option("--wavelet", help="The basis in which the picture is nearly sparse.  [default: db1]")
@click.option(
    "--noise", type=float, metavar="SIGMA", help="The noise in a readout, in the units of R."
)
@click.option(
    "--bits", type=int, help="The readouts are codes from a converter with this many bits."
)
@click.option(
    "--gains",
    type=options.PATH,
    help="A file with the gain of each readout. The report then gives the next safe gain.",
)
@click.option("--s", type=int, help="The number of terms in x, for moram-paper and altmin.")
@options.table
@click.option("--matrix-name", metavar="NAME", help="The variable for A.  [default: A]")
@click.option("--readouts-name", metavar="NAME", help="The variable for y.  [default: y_mod or y]")
@click.option("--R-name", "R_name", metavar="NAME", help="The variable for R.  [default: R]")
def command(
    source: Path,
    output: Path | None,
    method: str,
    denoiser: str,
    reference: Path | None,
    figure: Path | None,
    view: Path | None,
    as_json: bool,
    quiet: bool,
    **flags: Any,
) -> int:
    """Decode a capture, or your own camera's readouts.

    CAPTURE is a file from `modimg simulate`; or a .mat, .npz or HDF5 file that holds A, the
    readouts and R; or readouts alone (.npy, .csv, .txt). The flags from --matrix on are for
    the last two.

    \b
    Examples:
      modimg recover capture.npz -o scene.png
      modimg recover experiment.mat --shape 64x64 -o scene.png
      modimg recover readouts.csv --matrix bench --R 4096
      modimg recover y.csv --matrix A.npy --R 4 -o x.csv
    """
    from modimg.cli import delivery
    from modimg.io.captures import is_capture
    from modimg.io.images import encode_image

    given = {name: value for name, value in flags.items() if value is not None}
    extras = delivery.Extras(figure, view)
    with Console(as_json, quiet) as console:
        if not is_capture(source):
            from modimg.cli.measured import recover_measurements

            given["denoiser"] = denoiser
            return recover_measurements(console, source, output, method, reference, extras, given)
        if given:
            flag = next(iter(given)).replace("_", "-")
            raise InputError(f"--{flag} does not apply: {source} is a capture, and has its own")
        capture = modimg.read_capture(source)
        output = output or delivery.default_output(source)
        delivery.check_image_outputs(output, extras, source, reference)
        truth = None if reference is None else modimg.read_image(reference)
        with console.iterations() as progress:
            result = modimg.recover(
                capture, method=method, denoiser=denoiser, reference=truth, progress=progress
            )
        files = {output: encode_image(output, result.image, capture.depth)}
        return delivery.deliver(console, result, files, extras)
