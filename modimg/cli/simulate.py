from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import modimg
from modimg.cli import options
from modimg.cli.console import Console
from modimg.errors import InputError
from modimg.report.summary import settings_line


@click.command("simulate")
@click.argument("image", type=options.PATH)
@options.output("The capture to write, ending in .npz.", required=True)
@options.variable
@options.camera
@options.printing
def command(image: Path, output: Path, as_json: bool, quiet: bool, **camera: Any) -> int:
    """Save what a compressive modulo camera would read out.

    \b
    Example:
      modimg simulate sample_images/camera.png --m 6000 --R 1.5 --bits 8 -o capture.npz
    """
    from modimg.io.files import check_destinations
    from modimg.io.images import read_picture
    from modimg.sensing.capture import capture_summary

    if output.suffix.lower() != ".npz":
        raise InputError(f"cannot write a capture as {output}: its ending must be .npz")
    with Console(as_json, quiet) as console:
        picture = read_picture(image, camera.pop("variable"))
        check_destinations([output], [image])
        capture = replace(
            modimg.simulate(picture.scaled(), **options.given(camera)), depth=picture.depth
        )
        modimg.write_capture(output, capture)
        facts = {**capture_summary(capture), "output": str(output)}
        return console.finish(facts, [settings_line(facts), f"wrote {output}"])
