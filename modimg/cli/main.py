"""The `modimg` command: its subcommands, and errors as one line."""

import errno
import gc
import glob
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

import click

import modimg
from modimg.cli import batch, fold, patterns, reconstruct, recover, samples, simulate, sweep, unwrap
from modimg.cli.console import BAD_INPUT, INTERRUPTED, say
from modimg.errors import InputError, first_line
from modimg.io.silence import owning_streams

COMMANDS = (reconstruct, simulate, patterns, recover, batch, sweep, fold, unwrap, samples)
LESS_MEMORY = {
    **dict.fromkeys(("reconstruct", "simulate"), "try a smaller --size, or --sensing dct"),
    **dict.fromkeys(("batch", "sweep"), "try fewer --jobs"),
    **dict.fromkeys(("fold", "unwrap"), "crop the frame, and do it in parts"),
    "patterns": "ask for fewer patterns, or write a folder",
    "recover": "use a machine with more, or give A as a sparse matrix or with --block",
}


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


def _usage_error(error: click.ClickException) -> str:
    flags = error.ctx.command.params if isinstance(error, click.NoSuchOption) and error.ctx else []
    if any("--R" in flag.opts for flag in flags) and getattr(error, "option_name", "") in (
        "--r",
        "-R",
        "-r",
    ):
        return "the period is given as --R, with two dashes and a capital"
    return " ".join(error.format_message().split())


class _Stopped(BaseException):
    def __init__(self, number: int) -> None:
        self.signal = signal.Signals(number)


@contextmanager
def _stopping_tidily() -> Iterator[None]:
    """A job scheduler, a closed terminal or Ctrl-Break then unwinds the stack as Ctrl-C does."""

    def stop(number: int, frame: object) -> None:
        for each in numbers:  # a second signal must not cut the tidying short
            signal.signal(each, signal.SIG_IGN)
        raise _Stopped(number)

    known = [
        getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
    ]
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [each for each in known if is_main and signal.getsignal(each) is signal.SIG_DFL]
    with ExitStack() as restore:
        for each in numbers:  # which leaves out one that nohup ignores
            restore.callback(signal.signal, each, signal.signal(each, stop))
        yield


def run(arguments: Sequence[str] | None = None) -> int:
    words = _expanded(arguments)
    try:
        with owning_streams(), _stopping_tidily():
            return int(group.main(words, "modimg", standalone_mode=False) or 0)
    except click.ClickException as error:
        say(f"error: {_usage_error(error)}")
    except InputError as error:
        say(f"error: {error}")
    except MemoryError:
        say(f"error: out of memory; {LESS_MEMORY.get(words[0], 'use a smaller input')}")
    except click.Abort:
        say("interrupted")
        return INTERRUPTED
    except _Stopped as stop:
        with suppress(OSError):  # the terminal may be gone
            say(f"stopped by {stop.signal.name}")
        return 128 + stop.signal
    except OSError as error:  # files have their own messages, so this is standard output
        if error.errno not in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None)):
            raise
        say(f"error: cannot write the output: {first_line(error)}")
    return BAD_INPUT


def main() -> NoReturn:
    gc.set_threshold(100_000)  # at the usual 700, a tenth of SciPy's import is spent collecting
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page must not choke on a name
        sys.stdout.reconfigure(errors="backslashreplace")
    code = run()
    try:
        print(end="", flush=True)
    except OSError:  # it has had its message, and Python would try again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # a last collection over all of SciPy would only delay the exit
    sys.exit(code)
