from pathlib import Path
from typing import Any

import click

import modimg
from modimg.cli import options
from modimg.cli.console import Console
from modimg.errors import InputError


@click.command("reconstruct")
@click.argument("image", type=options.PATH)
@options.output("The ending picks the format.  [default: <stem>_recon.png]")
@options.variable
@options.camera
@options.method
@options.figure
@options.printing
def command(
    image: Path,
    output: Path | None,
    figure: Path | None,
    method: str,
    as_json: bool,
    quiet: bool,
    **camera: Any,
) -> int:
    """Simulate, recover and score one image.

    \b
    Example:
      modimg reconstruct sample_images/camera.png --m 6000 --R 4.5 --figure steps.png
    """
    from modimg.io.images import encode_image, read_picture

    if image.is_dir():
        raise InputError(f"{image} is a folder: use modimg batch {image} -o results")
    with Console(as_json, quiet) as console:
        picture = read_picture(image, camera.pop("variable"))
        from modimg.cli import delivery  # after the read, so that a bad file is refused at once

        output = output or delivery.default_output(image)
        delivery.check_image_outputs(output, figure, image)
        with console.iterations() as progress:
            result = modimg.reconstruct(
                picture.scaled(), method=method, progress=progress, **camera
            )
        files = {output: encode_image(output, result.image, picture.depth)}
        return delivery.deliver(console, result, files, figure)
