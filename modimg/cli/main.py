"""The `modimg` command: its subcommands, and errors as one line."""

import gc
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

import modimg
from modimg.cli import batch, fold, reconstruct, recover, samples, simulate, sweep, unwrap
from modimg.cli.console import BAD_INPUT, INTERRUPTED, say
from modimg.errors import InputError

COMMANDS = (reconstruct, simulate, recover, batch, sweep, fold, unwrap, samples)


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    commands=[module.command for module in COMMANDS],
    invoke_without_command=True,
)
@click.version_option(modimg.__version__, prog_name="modimg")
@click.pass_context
def group(context: click.Context) -> None:
    """Reconstruct images from modulo cameras.

    Exits with 0 on success, 2 on bad input, and 3 when a recovery failed.

    \b
    Example:
      modimg samples
      modimg reconstruct sample_images/camera.png --m 6000 --R 4.5
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def run(arguments: Sequence[str] | None = None) -> int:
    try:
        return int(group.main(arguments, "modimg", standalone_mode=False) or 0)
    except click.ClickException as error:
        say(f"error: {' '.join(error.format_message().split())}")
    except InputError as error:
        say(f"error: {error}")
    except MemoryError:
        say("error: out of memory; try a smaller --size, or --sensing dct")
    except click.Abort:
        say("interrupted")
        return INTERRUPTED
    return BAD_INPUT


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page must not choke on a name
        sys.stdout.reconfigure(errors="backslashreplace")
    code = run()
    gc.freeze()  # a last collection over all of SciPy would only delay the exit
    sys.exit(code)
