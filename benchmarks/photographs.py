"""Photographs as they are: the picture for each readout, and large sizes."""

import numpy as np
from skimage import color, data, transform

import modimg
from benchmarks.harness import RELEASE, Inputs, command, median, table, timed
from benchmarks.speed import BASELINE

SETTINGS = ({"rate": 0.1}, {"rate": 0.25}, {"rate": 0.1, "R": 2, "bits": 8})


def run_quality(inputs: Inputs) -> None:
    paths = [inputs.picture] if inputs.pictures is None else sorted(inputs.pictures.iterdir())
    pictures = [modimg.read_image(path) for path in paths]

    def row(setting: dict, sensing: str) -> list:
        results = [
            modimg.reconstruct(p, sparsify=False, gray=True, sensing=sensing, **setting)
            for p in pictures
        ]
        usable = [result for result in results if result.estimated_psnr_db is not None]
        miss = max((abs(r.estimated_psnr_db - r.psnr_db) for r in usable), default=np.nan)
        label = ", ".join(f"{key}={value}" for key, value in setting.items())
        mean = f"{np.mean([result.psnr_db for result in results]):.2f}"
        return [label, f"`{sensing}`", mean, sum(r.status == "failed" for r in results), miss]

    header = ["setting", "sensing", "mean PSNR, dB", "failed", "worst miss of the estimate, dB"]
    table("Photographs", header, (row(s, name) for s in SETTINGS for name in ("dct", "multiscale")))


def run_large(inputs: Inputs) -> None:
    source, output = inputs.scratch / "in.png", inputs.scratch / "out.png"
    modimg.write_image(source, transform.resize(color.rgb2gray(data.astronaut()), (1024, 1024)))
    baseline = timed(BASELINE, inputs.picture, 6000).seconds
    command("reconstruct", source, "--size", 512, "--no-sparsify", "-o", output)  # compiles once

    def compared(flags: str, pairs: int) -> list:
        arguments = ("reconstruct", source, "-o", output, *flags.split())
        # The two take turns, so that a busy spell slows both alike.
        runs = [command(*arguments, cwd=cwd) for cwd in (inputs.released(), None) * pairs]
        before, now = (median(runs[first::2]) for first in (0, 1))
        scores = " to ".join(f"{run.facts['psnr_db']:.2f}" for run in (before, now))
        ratios = (f"{seconds / now.seconds:.1f}x" for seconds in (baseline, before.seconds))
        return [f"`{flags}`" if flags else "the defaults", now.seconds, *ratios, scores]

    header = [
        "1024x1024",
        "seconds",
        "faster than the baseline",
        f"than {RELEASE}",
        "PSNR from that to now, dB",
    ]
    table("A megapixel", header, map(compared, ("", "--no-sparsify --rate 0.25"), (7, 3)))

    def sized(shape: tuple[int, int]) -> list:
        tiled = np.tile(data.stereo_motorcycle()[0], (7, 6, 1))
        modimg.write_image(source, tiled[: shape[0], : shape[1]])
        ran = command("reconstruct", source, "-o", output)
        each = ran.seconds / np.prod(shape) * 1e6
        return [
            f"{shape[0]}x{shape[1]}",
            ran.facts["status"],
            ran.seconds,
            each,
            round(ran.megabytes),
        ]

    header = ["colour, the defaults", "status", "seconds", "for a megapixel", "peak MB"]
    table("Camera sizes", header, map(sized, ((950, 1264), (3000, 4000))))
