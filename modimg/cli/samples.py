from pathlib import Path

import click

from modimg.cli import options
from modimg.cli.console import Console
from modimg.errors import notify


@click.command("samples", short_help="Copy the sample pictures here.")
@click.argument("folder", type=options.PATH, default="sample_images")
@options.printing
def command(folder: Path, as_json: bool, quiet: bool) -> int:
    """Copy the sample pictures to FOLDER, by default ./sample_images.

    \b
    Example:
      modimg samples
    """
    from modimg.io.files import make_folder, write_atomically
    from modimg.io.samples import sample_folder

    with Console(as_json, quiet) as console:
        make_folder(folder)
        paths = []
        for sample in sorted(sample_folder().iterdir()):
            copy = folder / sample.name
            if not copy.exists():
                write_atomically(copy, sample.read_bytes())
            elif not copy.is_file() or copy.read_bytes() != sample.read_bytes():
                notify(f"{copy} is something else, and is left as it is")
                continue
            paths.append(str(copy))
        return console.finish({"files": paths}, paths)
