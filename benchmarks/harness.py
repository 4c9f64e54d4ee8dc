"""What the benchmarks share: timing whole processes, and printing tables."""

import json
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Inputs:
    picture: Path  # 128x128, grey, 8 bits
    hdr: Path | None  # a folder of 12-bit scenes in 16-bit PNG
    scratch: Path


@dataclass(frozen=True)
class Timed:
    seconds: float
    megabytes: float  # peak resident memory, summed over the process and its children
    output: str

    @property
    def facts(self) -> dict[str, Any]:
        return json.loads(self.output)


def timed(*arguments: object, expect: tuple[int, ...] = (0,)) -> Timed:
    """Run Python with these arguments."""
    peak, children, started = 0, [], time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=output)
        polls = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                if polls % 25 == 0:  # listing children is far dearer than reading their memory
                    children = process.children()
                peak = max(peak, sum(p.memory_info().rss for p in [process, *children]))
            polls += 1
            time.sleep(POLL_SECONDS)
        seconds = time.perf_counter() - started
        if process.returncode not in expect:
            raise SystemExit(f"exit {process.returncode} from {arguments}")
        output.seek(0)
        return Timed(seconds, peak / 1e6, output.read())


def command(*arguments: object, repeats: int = 1, expect: tuple[int, ...] = (0,)) -> Timed:
    """The median run of a modimg command."""
    runs = [
        timed("-m", "modimg", *arguments, "--json", "--quiet", expect=expect)
        for _ in range(repeats)
    ]
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def table(title: str, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    """Markdown, printed as each row is measured. Floats get one decimal."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def span(values: Iterable[float]) -> str:
    values = list(values)
    low, high = f"{min(values):.1f}", f"{max(values):.1f}"
    return low if low == high else f"{low} to {high}"
