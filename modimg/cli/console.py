"""Results to standard output; progress and messages to standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from modimg.errors import collected_notices
from modimg.report.summary import printable

if TYPE_CHECKING:
    from modimg.compressive.problem import Progress, Step

BAD_INPUT, FAILED, INTERRUPTED = 2, 3, 130
SHARE_BAR = {
    "total": 1.0,
    "bar_format": "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, about {remaining} left",
    "smoothing": 0,
    "miniters": 0,
}


def say(message: str) -> None:
    click.echo(f"modimg: {printable(message)}", err=True)


class Console:
    """Holds notices back until the command succeeds, so that an error stays one line."""

    def __init__(self, as_json: bool, quiet: bool) -> None:
        self._as_json, self._quiet = as_json, quiet
        self._context = ExitStack()

    def __enter__(self) -> "Console":
        self._notices = self._context.enter_context(collected_notices())
        return self

    def __exit__(self, *exception: object) -> None:
        self._context.close()

    def finish(self, facts: Mapping[str, Any], lines: list[str], failure: str | None = None) -> int:
        """Print the result and return the exit code."""
        notices = list(dict.fromkeys(self._notices))
        if not self._quiet:
            for notice in notices:
                say(f"note: {notice}")
        if self._as_json:
            click.echo(json.dumps({**facts, "notices": notices}, allow_nan=False))
        else:
            click.echo("\n".join(map(printable, lines)))
        if failure is None:
            return 0
        say(failure)
        return FAILED

    @contextmanager
    def _bar(self, **options: Any) -> Iterator[Any]:
        if self._quiet or not sys.stderr.isatty():
            yield None
            return
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # its thread would keep workers from being forked
        with tqdm(leave=False, **options) as bar:
            yield bar

    @contextmanager
    def iterations(self) -> Iterator["Progress | None"]:
        """A solver's progress callback, or None when nobody is watching."""
        with self._bar(desc="recovering", **SHARE_BAR) as bar:

            def advance(step: "Step") -> None:
                if step.channels > 1:
                    bar.set_description_str(f"channel {step.channel + 1} of {step.channels}")
                bar.update(max(step.share - bar.n, 0))

            yield None if bar is None else advance

    @contextmanager
    def shares(self, activity: str) -> Iterator[Callable[[float], None] | None]:
        """A callback for the share that is done, which draws a bar with the time left."""
        with self._bar(desc=activity, **SHARE_BAR) as bar:
            yield None if bar is None else lambda share: bar.update(share - bar.n)

    @contextmanager
    def tasks(self, unit: str) -> Iterator[Callable[[int, int], None] | None]:
        """A callback for (done, total) that draws a bar with the time left."""
        with self._bar(unit=unit) as bar:

            def advance(done: int, total: int) -> None:
                if bar.total is None:  # what an earlier run finished must not count as speed
                    bar.total = total
                    bar.n = bar.initial = bar.last_print_n = done
                    bar.refresh()
                bar.update(done - bar.n)

            yield None if bar is None else advance
