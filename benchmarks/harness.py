"""What the benchmarks share: timing whole processes, and printing tables."""

import json
import re
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from subprocess import PIPE
from typing import Any

import psutil

POLL_SECONDS = 0.15  # watching more often takes a noticeable share of two cores


@dataclass(frozen=True)
class Inputs:
    """`python -m benchmarks --help` describes them."""

    scratch: Path
    picture: Path
    camera: Path | None
    problems: Path | None
    panoramas: Path | None
    pictures: Path | None
    converter: Path | None
    keep: Path | None
    benches: Path | None
    photos: Path | None
    science: Path | None
    clips: Path | None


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
    peaks: dict[int, int] = {}
    ended, started = threading.Event(), time.perf_counter()
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)], stdout=PIPE, stderr=PIPE, text=True
    )

    def watch() -> None:
        while not ended.wait(POLL_SECONDS):
            with suppress(psutil.Error, OSError):
                for member in [process, *process.children()]:
                    peaks[member.pid] = max(peaks.get(member.pid, 0), _peak_bytes(member))

    watcher = threading.Thread(target=watch)
    watcher.start()
    output, messages = process.communicate()
    seconds = time.perf_counter() - started
    ended.set()
    watcher.join()
    if process.returncode not in expect:
        raise SystemExit(f"exit {process.returncode} from {arguments}: {messages}")
    return Timed(seconds, sum(peaks.values()) / 1e6, output)


def _peak_bytes(process: psutil.Process) -> int:
    """Linux keeps the high-water mark; elsewhere a brief peak may be missed."""
    status = Path(f"/proc/{process.pid}/status")
    mark = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(mark[1]) * 1024 if mark else process.memory_info().rss


def command(*arguments: object, repeats: int = 1, **options: Any) -> Timed:
    """The median run of a modimg command."""
    runs = [
        timed("-m", "modimg", *arguments, "--json", "--quiet", **options) for _ in range(repeats)
    ]
    return median(runs)


def median(runs: list[Timed]) -> Timed:
    return sorted(runs, key=lambda each: each.seconds)[len(runs) // 2]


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
