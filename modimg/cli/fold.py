from pathlib import Path
from typing import Any

import click

import modimg
from modimg.cli import options
from modimg.cli.console import Console
from modimg.errors import InputError

LOSSY_ENDINGS = (".jpg", ".jpeg", ".hdr")


@click.command("fold")
@click.argument("image", type=options.PATH)
@options.output("The frame. Several become OUT_0, OUT_1 and so on.", required=True)
@click.option("--bits", default=8, show_default=True, help="The sensor's depth; R is 2^bits.")
@click.option("--scene-bits", type=int, help="First rescale the scene to fill this many bits.")
@options.exposures
@options.sequence
@options.table
@options.variable
@click.option(
    "--noise", default=0.0, metavar="SIGMA", help="Gaussian noise before the fold, in counts."
)
@options.sensor
@options.seed
@options.printing
def command(image: Path, output: Path, as_json: bool, quiet: bool, **camera: Any) -> int:
    """Simulate a camera that folds each pixel. IMAGE may be a 1-D signal.

    \b
    Example:
      modimg fold sample_images/coffee.png --scene-bits 12 --exposures 1/32,1 -o frame.png
    """
    from modimg.cli.delivery import write_and_finish
    from modimg.io.counts import check_counts_ending, encode_counts
    from modimg.io.files import check_destinations

    timed = camera.pop("exposures")
    camera["black"] = camera["black"] or 0.0
    exposures = timed or [1.0]
    with Console(as_json, quiet) as console:
        reading = {name: camera.pop(name) for name in (*options.TABLE_FLAGS, "variable")}
        if camera.pop("sequence"):
            from modimg.cli.sequences import fold_sequence

            fold_sequence(console, image, output, reading, exposures, camera)
            facts = {"R": 2 ** camera["bits"], **camera, "exposures": exposures}
            lines = [_hint(camera, timed) + " --sequence", f"wrote {output}"]
            return console.finish(facts | {"files": [str(output)], "output": str(output)}, lines)
        scene = modimg.read_counts(image, **reading)
        check_counts_ending(output, scene.ndim)
        if output.suffix.lower() in LOSSY_ENDINGS:
            raise InputError(f"{output} would not keep the counts exactly; use .png, .tif or .npy")
        numbered = [output.with_stem(f"{output.stem}_{index}") for index in range(len(exposures))]
        paths = numbered if len(numbered) > 1 else [output]
        check_destinations(paths, [image])
        frames = modimg.fold(scene, exposures=exposures, **camera)
        files = {path: encode_counts(path, f) for path, f in zip(paths, frames, strict=True)}
        facts = {"R": 2 ** camera["bits"], **camera, "exposures": exposures}
        facts["files"] = [str(path) for path in paths]
        return write_and_finish(console, facts, [_hint(camera, timed)], files)


def _hint(camera: dict[str, Any], exposures: list[float] | None) -> str:
    hint = f"folded; unwrap with --R {2 ** camera['bits']}"
    hint += f" --exposures {','.join(map(repr, exposures))}" if exposures else ""
    hint += f" --black {camera['black']:g}" if camera["black"] else ""
    return hint + (f" --mosaic {camera['mosaic']}" if camera["mosaic"] else "")
