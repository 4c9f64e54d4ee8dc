"""The `modimg` command: its subcommands, and errors as one line."""

import gc
import glob
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

import modimg
from modimg.cli import batch, fold, reconstruct, recover, samples, simulate, sweep, unwrap
from modimg.cli.console import BAD_INPUT, INTERRUPTED, say
from modimg.errors import InputError
from modimg.io.silence import owning_streams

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


def _expanded(arguments: Sequence[str] | None) -> list[str]:
    """Windows leaves * and ? to the program. click would also take shot[1].png for a pattern."""
    if arguments is not None or os.name != "nt":
        return list(sys.argv[1:] if arguments is None else arguments)
    patterns = (os.path.expanduser(word) for word in sys.argv[1:])
    return [
        name for word in patterns for name in sorted(glob.glob(word.replace("[", "[[]"))) or [word]
    ]


def run(arguments: Sequence[str] | None = None) -> int:
    try:
        with owning_streams():
            return int(group.main(_expanded(arguments), "modimg", standalone_mode=False) or 0)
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
