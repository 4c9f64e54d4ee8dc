"""Whole processes, side by side with the plain baseline."""

from pathlib import Path

from benchmarks.harness import Inputs, command, table, timed

BASELINE = Path(__file__).with_name("baseline.py")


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
            baseline = timed(BASELINE, inputs.picture, m)
            seconds[m] = baseline.seconds
            result = baseline.output.strip()
            yield [f"baseline, m={m}", result, baseline.seconds, "1x", round(baseline.megabytes)]
            yield row(f"`--m {m} --s 800`", seconds[m], inputs.picture, "--m", m, "--s", 800)
        for flags in ("--method moram-paper", "--m 1200 --s 800", "--R 0.3", "--R 0.2"):
            yield row(f"`{flags}`", seconds[6000], inputs.picture, *flags.split(), repeats=1)

    table("Speed", ["run", "result", "seconds", "faster than the baseline", "peak MB"], rows())
