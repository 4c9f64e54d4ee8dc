from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

import modimg
from modimg.cli import options
from modimg.cli.console import Console
from modimg.errors import InputError

SET_BY_THE_PATTERNS = ("m", "rate", "s", "sensing", "wavelet", "preset")


@click.command("reconstruct")
@click.argument("image", type=options.PATH)
@options.output("The ending picks the format.  [default: <stem>_recon.png]")
@options.variable
@options.camera
@options.matrix("A dry run of a bench, with --R and --noise in standard deviations")
@options.shape("In a dry run, the picture's height and width, if the patterns are enlarged.")
@options.method
@options.denoiser
@options.figure
@options.view
@options.printing
def command(
    image: Path,
    output: Path | None,
    figure: Path | None,
    view: Path | None,
    method: str,
    denoiser: str,
    matrix: Path | None,
    as_json: bool,
    quiet: bool,
    **camera: Any,
) -> int:
    """Simulate, recover and score one image.

    \b
    Examples:
      modimg reconstruct sample_images/camera.png --m 6000 --R 4.5 --figure steps.png
      modimg reconstruct sample_images/coffee.png --preset photograph --rate 0.1
      modimg reconstruct sample_images/camera.png --matrix bench --R 4 --photons 1e7 --bits 8
    """
    from modimg.io.images import encode_image, read_picture

    if image.is_dir():
        raise InputError(f"{image} is a folder: use modimg batch {image} -o results")
    with Console(as_json, quiet) as console:
        picture = read_picture(image, camera.pop("variable"))
        from modimg.cli import delivery  # after the read, so that a bad file is refused at once

        output = output or delivery.default_output(image)
        extras = delivery.Extras(figure, view)
        delivery.check_image_outputs(output, extras, image, matrix)
        run = _simulation(camera) if matrix is None else _dry_run(matrix, camera)
        with console.iterations() as progress:
            result = run(picture.scaled(), method=method, denoiser=denoiser, progress=progress)
        files = {output: encode_image(output, result.image, picture.depth)}
        return delivery.deliver(console, result, files, extras)


def _simulation(flags: dict[str, Any]) -> Callable[..., Any]:
    if flags.pop("shape") is not None:
        raise InputError("--shape is for a dry run, and needs --matrix")
    return partial(modimg.reconstruct, **options.given(flags))


def _dry_run(matrix: Path, flags: dict[str, Any]) -> Callable[..., Any]:
    from modimg.io.measurements import read_matrix

    given = options.given(flags)
    if given.pop("sparsify", False):
        raise InputError("--sparsify does not go with --matrix: a bench sees the picture as it is")
    for name in SET_BY_THE_PATTERNS:
        if name in given:
            raise InputError(f"--{name} does not go with --matrix")
    patterns = read_matrix(matrix, shape=flags["shape"])
    return partial(modimg.dry_run, A=patterns.A, order=patterns.order, **given)
