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
@options.white
@options.exposures
@options.sequence
@options.table
@options.variable
@click.option(
    "--noise", default=0.0, metavar="SIGMA", help="Read noise before the fold, in counts."
)
@options.electrons
@options.pixel_converter
@options.sensor
@options.seed
@options.printing
def command(image: Path, output: Path, as_json: bool, quiet: bool, **camera: Any) -> int:
    """Simulate a camera that folds each pixel. IMAGE may be a 1-D signal.

    \b
    Example:
      modimg fold sample_images/coffee.png --scene-bits 12 --exposures 1/32,1 -o frame.png
    """
    from modimg import checks
    from modimg.cli.delivery import write_and_finish
    from modimg.io.counts import check_counts_ending, encode_counts
    from modimg.io.files import check_destinations
    from modimg.sensing.per_pixel import MAX_SENSOR_BITS

    timed = camera.pop("exposures")
    black = camera["black"] = camera["black"] or 0.0
    dark = black if isinstance(black, Path) else None
    exposures = timed or [1.0]
    with Console(as_json, quiet) as console:
        reading = {name: camera.pop(name) for name in (*options.TABLE_FLAGS, "variable")}
        is_sequence = camera.pop("sequence")
        facts = {
            "R": 2 ** checks.whole("bits", camera["bits"], 1, MAX_SENSOR_BITS),
            **camera,
            "exposures": exposures,
        }
        if dark is not None:
            camera["black"], facts["black"] = modimg.read_counts(dark), str(dark)
        if is_sequence:
            from modimg.cli.sequences import fold_sequence

            fold_sequence(console, image, output, reading, exposures, camera, dark)
            lines = [_hint(facts, timed) + " --sequence", f"wrote {output}"]
            return console.finish(facts | {"files": [str(output)], "output": str(output)}, lines)
        scene = modimg.read_counts(image, **reading)
        check_counts_ending(output, scene.ndim)
        if output.suffix.lower() in LOSSY_ENDINGS:
            raise InputError(f"{output} would not keep the counts exactly; use .png, .tif or .npy")
        numbered = [output.with_stem(f"{output.stem}_{index}") for index in range(len(exposures))]
        paths = numbered if len(numbered) > 1 else [output]
        check_destinations(paths, [image, dark])
        frames = modimg.fold(scene, exposures=exposures, **camera)
        files = {path: encode_counts(path, f) for path, f in zip(paths, frames, strict=True)}
        facts["files"] = [str(path) for path in paths]
        return write_and_finish(console, facts, [_hint(facts, timed)], files)


def _hint(camera: dict[str, Any], exposures: list[float] | None) -> str:
    hint = "folded" if camera["converter"] == "folding" else "clipped"
    hint += f"; unwrap with --R {camera['R']}"
    hint += f" --exposures {','.join(map(repr, exposures))}" if exposures else ""
    hint += f" --black {camera['black']}".removesuffix(".0") if camera["black"] else ""
    hint += " --converter saturating" * (camera["converter"] == "saturating")
    return str(hint) + (f" --mosaic {camera['mosaic']}" if camera["mosaic"] else "")
