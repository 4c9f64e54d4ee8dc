from pathlib import Path
from typing import Any

import click

import modimg
from modimg.cli import options
from modimg.cli.console import Console
from modimg.cli.grouped_help import GroupedCommand
from modimg.errors import InputError

HEADINGS = {
    "For any input": "--output --R --method --noise --confidence --figure",
    "For a camera's frames": "--black --mosaic --denoise --denoiser --view",
    "For one photograph": "--saturation",
    "For several exposures, or a clip": "--exposures --sequence --converter --ceiling",
    "For a signal": "--order",
    "For a map or a volume": "--volume --smoothing --power",
    "For data with holes": "--mask --gaps",
    "For tables and files of several arrays": "--column --delimiter --decimal --variable",
    "For scores": "--reference --scene-bits --white",
}


@click.command("unwrap", cls=GroupedCommand, headings=HEADINGS)
@click.argument("paths", metavar="FRAME...", nargs=-1, required=True, type=options.PATH)
@options.output("An .exr, .tif, .npy or 16-bit .png; for a signal, .npy or .csv.", required=True)
@click.option(
    "--R",
    "R",
    type=options.Period(),
    help="The period in counts, or such as 2pi.  [default: an integer file's range]",
)
@options.exposures
@options.table
@options.variable
@click.option(
    "--method",
    default="auto",
    type=options.MethodName(),
    help="For a photograph: photo, spud or pnp. For a signal: unlimited or track. For a map: "
    "least-squares, surface, denoised or puma. For several frames: likelihood, uhdr, uhdr-robust "
    "or matched. Or FILE.py:NAME, your own function of (frames, R). The default, auto, goes by "
    "the input.",
)
@click.option(
    "--order",
    type=int,
    help="For unlimited: the order of the differences.  [default: the lowest needed]",
)
@click.option(
    "--smoothing", default=1.0, show_default=True, help="For denoised: how hard it smooths."
)
@click.option(
    "--power", default=1.0, show_default=True, help="For puma: the exponent, from 1 to 2."
)
@click.option(
    "--ceiling", type=float, help="For matched: the largest value that the scene may hold."
)
@click.option("--mask", type=options.PATH, help="A file that is not zero where there is no data.")
@click.option(
    "--gaps", is_flag=True, help="NaN, NA, an empty cell or the file's no-data value is a hole."
)
@options.sequence
@click.option("--volume", is_flag=True, help="The frame has three spatial axes.")
@click.option(
    "--noise",
    type=float,
    metavar="SIGMA",
    help="The noise in counts.  [default: measured from the frame]",
)
@options.denoise
@options.denoiser
@options.sensor
@options.saturation
@options.pixel_converter
@click.option(
    "--confidence",
    type=options.PATH,
    help="Also write the chance that each value's period is right.",
)
@options.reference
@click.option("--scene-bits", type=int, help="Rescale the reference as fold rescaled the scene.")
@options.white
@options.figure
@options.view
@options.printing
def command(
    paths: tuple[Path, ...],
    output: Path,
    reference: Path | None,
    mask: Path | None,
    confidence: Path | None,
    figure: Path | None,
    view: Path | None,
    as_json: bool,
    quiet: bool,
    **flags: Any,
) -> int:
    """Unwrap frames, a signal or a phase map. The result is in counts at exposure 1.

    One frame is a guess wherever the scene jumps by more than R/2. Two exposures are not.

    \b
    Examples:
      modimg unwrap frame_0.png frame_1.png --exposures 1/32,1 -o scene.exr
      modimg unwrap clip.tif --sequence --exposures 1/32,1,1,1 -o scene.tif --figure scene.gif
    """
    import numpy as np

    from modimg.cli import delivery
    from modimg.io.counts import check_counts_ending, encode_chances, encode_counts
    from modimg.io.variables import check_array_ending

    with Console(as_json, quiet) as console:
        reading = {name: flags.pop(name) for name in (*options.TABLE_FLAGS, "variable")}
        dark = flags["black"] if isinstance(flags["black"], Path) else None
        if confidence is not None and callable(flags["method"]):
            raise InputError("--confidence needs one of our methods; your own gives none")
        if flags["sequence"]:
            from modimg.cli.sequences import Files, unwrap_sequence

            files = Files(paths, reference, mask, dark, output, confidence, figure, view)
            return unwrap_sequence(console, files, reading, flags)
        stack = len(paths) == 1 < len(flags["exposures"] or ())
        frames = [
            modimg.read_counts(path, stack=stack or flags["volume"], gaps=flags["gaps"], **reading)
            for path in paths
        ]
        for path in filter(None, (output, confidence)):
            check_counts_ending(path, frames[0].ndim - stack)
            if flags["volume"]:
                check_array_ending(path, 3)
        extras = delivery.Extras(figure, view)
        delivery.check_viewable(extras, frames[0].ndim - stack > 1 and not flags["volume"])
        delivery.check_outputs(output, extras, *paths, reference, mask, dark, also=confidence)
        truth = None if reference is None else modimg.read_counts(reference, gaps=flags["gaps"])
        if truth is not None and flags["gaps"]:
            truth = np.ma.masked_invalid(np.asarray(truth))
        flags["mask"] = None if mask is None else modimg.read_counts(mask, stack=flags["volume"])
        with console.shares("unwrapping") as progress:
            result = modimg.recover_frames(frames, reference=truth, progress=progress, **flags)
        written = {output: encode_counts(output, result.counts)}
        if confidence is not None and result.confidence is not None:
            written[confidence] = encode_chances(confidence, result.confidence)
        return delivery.deliver(console, result, written, extras)
