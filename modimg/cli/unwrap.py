from pathlib import Path
from typing import Any

import click

from modimg.cli import options
from modimg.cli.console import Console
from modimg.errors import InputError
from modimg.report.summary import describe_unwrapping


@click.command("unwrap")
@click.argument("paths", metavar="FRAME...", nargs=-1, required=True, type=options.PATH)
@options.output("An .exr, .tif, .npy or 16-bit .png; for a signal, .npy or .csv.", required=True)
@click.option("--R", "R", type=float, help="In counts.  [default: an integer file's range]")
@options.exposures
@click.option(
    "--method",
    default="auto",
    help="For one frame: photo, unlimited, least-squares, denoised or puma. For several: uhdr or "
    "uhdr-robust. The default, auto, goes by the input.",
)
@click.option("--order", type=int, help="Of unlimited's differences.  [default: the lowest needed]")
@click.option("--smoothing", default=1.0, show_default=True, help="How hard denoised smooths.")
@click.option("--power", default=1.0, show_default=True, help="The exponent of puma, 1 to 2.")
@options.reference
@click.option("--scene-bits", type=int, help="Rescale the reference as fold rescaled the scene.")
@options.figure
@options.printing
def command(
    paths: tuple[Path, ...],
    output: Path,
    R: float | None,
    exposures: list[float] | None,
    method: str,
    reference: Path | None,
    scene_bits: int | None,
    figure: Path | None,
    as_json: bool,
    quiet: bool,
    **tuning: Any,
) -> int:
    """Undo a camera that folds each pixel. The result is in counts at exposure 1.

    One frame is a guess wherever the scene jumps by more than R/2. Two exposures are not.

    \b
    Example:
      modimg unwrap frame_0.png frame_1.png --exposures 1/32,1 -o scene.exr
    """
    from modimg import metrics
    from modimg.arrays import shape_text
    from modimg.cli import delivery
    from modimg.io import counts
    from modimg.sensing.per_pixel import bits_spanned, scene_counts
    from modimg.unwrapping.methods import Tuning, unwrap_frames

    with Console(as_json, quiet) as console:
        pictures = [counts.read_frame(path) for path in paths]
        frames = [picture.counts for picture in pictures]
        counts.check_counts_ending(output, frames[0].ndim)
        delivery.check_outputs(output, figure, *paths, reference)
        whites = {picture.full_scale for picture in pictures}
        if R is None and len(whites) == 1 and (white := whites.pop()):
            R = white + 1
        truth = None
        if reference is not None:
            truth = scene_counts(counts.read_counts(reference), scene_bits, "the reference")
            if truth.shape != frames[0].shape:
                shapes = shape_text(truth.shape), shape_text(frames[0].shape)
                raise InputError(f"the reference is {shapes[0]} but the frame is {shapes[1]}")

        result = unwrap_frames(frames, R, exposures, method, Tuning(**tuning))
        facts = {key: value for key, value in vars(result).items() if key != "counts"}
        facts |= {"sensing": "per-pixel", "m": frames[0].size, "s": None, "iterations": None}
        if truth is not None:
            peak = 2 ** bits_spanned(float(abs(truth).max())) - 1
            right = abs(result.counts - truth) < result.R / 2
            facts |= metrics.scores(truth, result.counts, peak)
            facts |= {"peak": peak, "share_right": float(right.mean())}
        lines = describe_unwrapping(facts)
        files = {output: counts.encode_counts(output, result.counts)}
        if figure is not None:
            from modimg.report.canvas import encode_figure
            from modimg.report.figures import unwrap_figure

            longest = frames[exposures.index(max(exposures)) if exposures else 0]
            drawn = unwrap_figure(longest, result.R, result.counts, truth, "\n".join(lines))
            files[figure] = encode_figure(drawn, figure)
        return delivery.write_and_finish(console, facts, lines, files)
