from pathlib import Path

import click

import modimg
from modimg.cli import options
from modimg.cli.console import Console


@click.command("patterns")
@options.shape(
    "The picture's height and width, in pixels. With x3, the patterns are in colour.", required=True
)
@click.option("--m", type=int, required=True, help="How many patterns.")
@options.output("A new folder for pictures, or one .npy, .tif or .mat file.", required=True)
@click.option("--scale", default=1, metavar="K", help="Give each pixel K x K mirrors.")
@options.shape("Centre each pattern on a mirror array of this size, such as 1140x912.", "--canvas")
@click.option("--format", metavar="png|bmp", help="Of the pictures; bmp has 1 bit.  [default: png]")
@options.seed
@options.printing
def command(
    shape: tuple[int, ...],
    m: int,
    output: Path,
    scale: int,
    canvas: tuple[int, int] | None,
    format: str | None,
    seed: int,
    as_json: bool,
    quiet: bool,
) -> int:
    """Make the patterns for a mirror array.

    Show them in order, record one readout for each, and give both to `modimg recover`.

    \b
    Example:
      modimg patterns --shape 64x64 --m 600 -o bench
    """
    from modimg.arrays import shape_text
    from modimg.io.pattern_writing import MirrorArray, check_pattern_destination, write_patterns

    with Console(as_json, quiet) as console:
        mirrors, format = MirrorArray(shape, scale, canvas), format and format.lower()
        check_pattern_destination(output, format)
        write_patterns(output, modimg.patterns(shape, m, seed), mirrors, format)
        size = shape_text(shape)
        lines = [f"wrote {m} patterns of {size} to {output}"]
        if scale > 1:
            lines.append(f"each pixel is {scale}x{scale} mirrors, so recover with --shape {size}")
        facts = {"m": m, "shape": list(shape), "scale": scale, "seed": seed, "output": str(output)}
        return console.finish(facts | {"canvas": list(mirrors.size)}, lines, None)
