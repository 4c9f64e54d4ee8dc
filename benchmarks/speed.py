"""Whole processes, side by side with the plain baseline."""

from functools import cache
from pathlib import Path

from benchmarks.harness import Inputs, Timed, command, median, span, table, timed

BASELINE = Path(__file__).with_name("baseline.py")
REPEATS = {4000: 1, 6000: 3}  # by m


@cache
def _baseline(picture: Path, m: int, repeats: int) -> list[Timed]:
    return [timed(BASELINE, picture, m) for _ in range(repeats)]


def baseline_seconds(picture: Path) -> float:
    """The median of three runs at m=6000, made once for all the parts that are asked for."""
    return median(_baseline(picture, 6000, REPEATS[6000])).seconds


def run(inputs: Inputs) -> None:
    def row(label: str, baseline: float, source: Path, *flags: object, repeats: int = 3) -> list:
        output = inputs.scratch / "out.png"
        ours = command("reconstruct", source, *flags, "-o", output, repeats=repeats, expect=(0, 3))
        result = f"{ours.facts['status']}, {ours.facts['psnr_db']:.1f} dB"
        return [
            label,
            result,
            ours.seconds,
            f"{baseline / ours.seconds:.1f}x",
            round(ours.megabytes),
        ]

    def rows():
        seconds = {}
        for m in (4000, 6000):
            baseline = median(runs := _baseline(inputs.picture, m, REPEATS[m]))
            seconds[m] = baseline.seconds
            result, times = baseline.output.strip(), span(run.seconds for run in runs)
            yield [f"baseline, m={m}", result, times, "1x", round(baseline.megabytes)]
            yield row(f"`--m {m} --s 800`", seconds[m], inputs.picture, "--m", m, "--s", 800)
        for flags in ("--method moram-paper", "--m 1200 --s 800", "--R 0.3", "--R 0.2"):
            yield row(f"`{flags}`", seconds[6000], inputs.picture, *flags.split(), repeats=1)

    table("Speed", ["run", "result", "seconds", "faster than the baseline", "peak MB"], rows())
