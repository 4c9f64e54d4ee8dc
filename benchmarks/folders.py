"""`batch` against separate commands, on two cores against one, and at ten times the images."""

import csv
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from skimage import color, data

import modimg
from benchmarks.harness import Inputs, Timed, command, table, timed


def _crops(folder: Path, count: int) -> Path:
    random = np.random.default_rng(0)
    sources = [data.camera() / 255, *(color.rgb2gray(p) for p in (data.astronaut(), data.coffee()))]
    folder.mkdir()
    for index in range(count):
        source = sources[index % len(sources)][::2, ::2]
        top, left = (random.integers(side - 128) for side in source.shape)
        modimg.write_image(folder / f"{index}.png", source[top : top + 128, left : left + 128])
    return folder


def run(inputs: Inputs) -> None:
    fifty, many = _crops(inputs.scratch / "50", 50), _crops(inputs.scratch / "500", 500)

    def batch(folder: Path, *flags: object) -> Timed:
        return command("batch", folder, "-o", tempfile.mkdtemp(dir=inputs.scratch), *flags)

    def rows():
        output = inputs.scratch / "out.png"
        separate = [command("reconstruct", p, "--m", 6000, "-o", output) for p in fifty.iterdir()]
        total = sum(run.seconds for run in separate)
        yield ["50 commands, `--m 6000`", total, "1x", round(max(r.megabytes for r in separate))]
        together = batch(fifty, "--m", 6000)
        ratio = f"{total / together.seconds:.2f}x"
        yield ["one batch of the 50", together.seconds, ratio, round(together.megabytes)]
        # Short runs are noisy, so they alternate and the quickest of each counts.
        runs = [batch(fifty, "--sensing", "dct", "--jobs", jobs) for jobs in (1, 2) * 3]
        one, two = (min(runs[first::2], key=lambda run: run.seconds) for first in (0, 1))
        yield ["50, `--sensing dct --jobs 1`", one.seconds, "1x", round(one.megabytes)]
        ratio = f"{one.seconds / two.seconds:.2f}x"
        yield ["50, `--sensing dct --jobs 2`", two.seconds, ratio, round(two.megabytes)]
        large = batch(many, "--sensing", "dct", "--jobs", 2)
        yield ["500, `--sensing dct --jobs 2`", large.seconds, "", round(large.megabytes)]

    table("Folders", ["run", "seconds", "faster", "peak MB, all processes"], rows())


def run_cluster(inputs: Inputs) -> None:
    """A worker as its command starts one, under a nanny."""
    from distributed import LocalCluster

    folder = _crops(inputs.scratch / "in", 200)

    def seconds(threads: int) -> float:
        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": threads}
        with LocalCluster(n_workers=1, **options) as cluster:
            flags = "--sensing", "dct", "--scheduler", cluster.scheduler_address
            return command("batch", folder, "-o", inputs.scratch / str(threads), *flags).seconds

    one, two = seconds(1), seconds(2)
    rows = [[1, one, "1x"], [2, two, f"{one / two:.2f}x"]]
    table("200 pictures on one Dask worker", ["threads", "seconds", "faster"], rows)


def run_sweep(inputs: Inputs) -> None:
    """What storing each trial costs, and what it saves after a kill."""
    grid = {"method": "moram", "m": 200, "s": 6, "trials": 2000}
    flags = [word for name, value in grid.items() for word in (f"--{name}", value)]
    unstored = timed("-c", f"import modimg; modimg.sweep(**{grid})").seconds
    whole, broken = (inputs.scratch / name for name in ("whole", "broken"))
    stored = command("sweep", "-o", whole, *flags).seconds
    with suppress(subprocess.TimeoutExpired):  # which kills it
        words = [sys.executable, "-m", "modimg", "sweep", "-o", broken, *flags]
        subprocess.run(list(map(str, words)), timeout=stored * 2 / 3, check=False)
    resumed = command("sweep", "-o", broken, *flags).seconds

    def timeless(folder: Path) -> list[dict]:
        with (folder / "results.csv").open(newline="") as file:
            return [row | {"seconds": 0} for row in csv.DictReader(file)]

    same = "the same rows" if timeless(whole) == timeless(broken) else "OTHER ROWS"
    runs = {"stored": stored, "without files": unstored, f"after a kill: {same}": resumed}
    rows = ([name, seconds, f"{seconds / stored:.2f}"] for name, seconds in runs.items())
    table("2000 trials", ["run", "seconds", "of the first"], rows)
