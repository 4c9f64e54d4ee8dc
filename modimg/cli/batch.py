from pathlib import Path
from typing import Any

import click

import modimg
from modimg.cli import options
from modimg.cli.console import Console


@click.command("batch", short_help="Reconstruct, recover, fold or unwrap every file in a folder.")
@click.argument("folder", type=options.PATH)
@options.output("The folder for the images, results.csv and report.html.", required=True)
@click.option(
    "--task",
    default="reconstruct",
    show_default=True,
    help="reconstruct (images), recover (captures or readouts), fold (scenes) or unwrap (frames).",
)
@click.option("--recursive", "-r", is_flag=True, help="Take subfolders too, and mirror them.")
@options.workers
@click.option(
    "--format",
    metavar="ENDING",
    help="Of the results, such as npy.  [default: png; floating point for HDR; tif for unwrap]",
)
@click.option(
    "--figure",
    is_flag=False,
    flag_value="figure.png",
    metavar="[NAME]",
    help="Also draw each image's figure, as <image>_figure.png or <image>_NAME.",
)
@options.camera
@options.matrix("With --task recover, the files are readouts of these patterns")
@options.shape("With --matrix, the picture's height and width.")
@options.mean
@options.table
@options.method
@options.denoiser
@options.denoise
@options.sensor
@options.saturation
@options.exposures
@options.electrons
@click.option("--scene-bits", type=int, help="Rescale each scene or reference to this many bits.")
@options.white
@click.option(
    "--reference", type=options.PATH, help="With --task unwrap: a folder of scenes, for scores."
)
@options.printing
def command(folder: Path, output: Path, as_json: bool, quiet: bool, **settings: Any) -> int:
    """Reconstruct every image in a folder, recover every capture, or fold or unwrap every frame.

    With --task fold or unwrap, the flags are those of that command, so --R and --noise are in
    counts. With --exposures, a stack is NAME_0, NAME_1 and so on, or the files of one subfolder.
    With --matrix, --R and --noise are in the readouts' units.

    Run again, it redoes only what is unfinished or has changed.

    \b
    Example:
      modimg batch sample_images -o results --size 128
    """
    given = options.given(settings)
    with Console(as_json, quiet) as console:
        with console.tasks("image") as progress:
            result = modimg.batch(folder, output, progress=progress, **given)
        problems = [row for row in result.rows if row["error"]]
        tally = ", ".join(f"{count} {status}" for status, count in result.counts.items() if count)
        kept = f" ({result.reused} kept from an earlier run)" if result.reused else ""
        images = f"{len(result.rows)} image{'' if len(result.rows) == 1 else 's'}"
        lines = [
            *(f"{row['file']}: {row['status']}: {row['error']}" for row in problems),
            f"{images} in {result.seconds:.1f} s{kept}: {tally}",
            f"wrote {output / 'results.csv'} and {output / 'report.html'}",
        ]
        facts = {
            "status": "failed"
            if problems
            else "approximate"
            if result.counts["approximate"]
            else "exact",
            "counts": result.counts,
            "reused": result.reused,
            "seconds": result.seconds,
            "output": str(output),
            "rows": result.rows,
        }
        failure = f"{len(problems)} of {images} could not be recovered"
        return console.finish(facts, lines, failure if problems else None)
