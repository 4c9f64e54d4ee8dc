"""Photographs as they are: the picture for each readout, and large sizes."""

import numpy as np
from skimage import color, data, transform

import modimg
from benchmarks import drawn
from benchmarks.harness import Inputs, command, table
from benchmarks.speed import baseline_seconds
from training import photos

RATES = (0.1, 0.25)
SIDE = 256
SEED = 9400


def _recovered(pictures: list[np.ndarray], **options: object) -> list[modimg.Result]:
    return [modimg.reconstruct(picture, sparsify=False, **options) for picture in pictures]


def _psnr(results: list[modimg.Result]) -> np.ndarray:
    return np.array([result.psnr_db for result in results])


def _worst_miss(results: list[modimg.Result]) -> float:
    usable = [result for result in results if result.estimated_psnr_db is not None]
    return max((abs(r.estimated_psnr_db - r.psnr_db) for r in usable), default=np.nan)


def run_quality(inputs: Inputs) -> None:
    paths = [inputs.picture] if inputs.pictures is None else sorted(inputs.pictures.iterdir())
    pictures = [modimg.read_image(path) for path in paths]

    def row(setting: dict, sensing: str, denoiser: str) -> list:
        results = _recovered(pictures, gray=True, sensing=sensing, denoiser=denoiser, **setting)
        label = ", ".join(f"{key}={value}" for key, value in setting.items())
        failed, mean = sum(r.status == "failed" for r in results), _psnr(results).mean()
        return [label, f"`{sensing}`", f"`{denoiser}`", f"{mean:.2f}", failed, _worst_miss(results)]

    decoders = (("dct", "learned"), ("multiscale", "wiener"), ("multiscale", "learned"))
    runs = [({"rate": rate}, *decoder) for rate in RATES for decoder in decoders]
    runs.append(({"rate": 0.1, "R": 2, "bits": 8}, "multiscale", "learned"))
    header = ["setting", "sensing", "denoiser", "mean PSNR, dB", "failed"]
    table("Set11", [*header, "worst miss of the estimate, dB"], (row(*run) for run in runs))


def _held_out(inputs: Inputs) -> list[np.ndarray]:
    """A piece of each photograph on which nothing was trained or tuned."""
    random, cuts = np.random.default_rng(SEED), []
    wholes = (
        [data.stereo_motorcycle()[0] / 255]
        if inputs.photos is None
        else photos.read(inputs.photos, photos.HELD_OUT)
    )
    for whole in wholes:
        top, left = (random.integers(side - SIDE + 1) for side in whole.shape[:2])
        cuts.append(whole[top : top + SIDE, left : left + SIDE].astype(float))
    return cuts


def run_priors(inputs: Inputs) -> None:
    random, colour = np.random.default_rng(SEED), _held_out(inputs)
    kinds = {"photographs": [color.rgb2gray(picture) for picture in colour]}
    kinds |= {name: [draw(random, SIDE) for _ in range(3)] for name, draw in drawn.KINDS.items()}

    def gain(kind: str) -> list:
        wiener, learned = (
            _recovered(kinds[kind], sensing="multiscale", rate=0.1, denoiser=name)
            for name in ("wiener", "learned")
        )
        for index, pair in enumerate(zip(wiener, learned, strict=True) if inputs.keep else ()):
            shown = np.hstack([pair[0].original, *(result.image for result in pair)])
            modimg.write_image(inputs.keep / f"prior_{kind}_{index}.png", shown.clip(0, 1))
        even = _recovered(kinds[kind], sensing="dct", rate=0.1, denoiser="learned")
        gains = _psnr(learned) - _psnr(wiener)
        figures = _psnr(learned).mean(), gains.mean(), gains.min()
        over_even = (_psnr(learned) - _psnr(even)).mean()
        return [kind, *(f"{figure:.2f}" for figure in figures), over_even, _worst_miss(learned)]

    header = ["scenes", "PSNR, dB", "above `wiener`", "at the least", "above `dct`"]
    table("The learned denoiser", [*header, "worst miss of the estimate"], map(gain, kinds))

    def in_colour(rate: float) -> list:
        apart, together = (
            _recovered(colour, sensing=name, rate=rate) for name in ("multiscale", "multiscale-rgb")
        )
        means = (f"{_psnr(results).mean():.2f}" for results in (apart, together))
        return [str(rate), *means, _worst_miss(together)]

    header = ["rate", "`multiscale`, dB", "`multiscale-rgb`, dB", "worst miss of its estimate"]
    table("Colour", header, map(in_colour, RATES))


def run_large(inputs: Inputs) -> None:
    source, output = inputs.scratch / "in.png", inputs.scratch / "out.png"
    modimg.write_image(source, transform.resize(color.rgb2gray(data.astronaut()), (1024, 1024)))
    baseline = baseline_seconds(inputs.picture)
    command("reconstruct", source, "--no-sparsify", "-o", output)  # compiles once

    def timed_with(flags: str) -> list:
        ran = command("reconstruct", source, "-o", output, *flags.split(), repeats=3)
        label, ratio = f"`{flags}`" if flags else "the defaults", baseline / ran.seconds
        return [label, ran.facts["denoiser"] or "", ran.seconds, f"{ratio:.1f}x"]

    photograph = "--no-sparsify --sensing multiscale --rate 0.1"
    settings = ("", photograph, f"{photograph} --size 256")
    header = ["1024x1024", "denoiser", "seconds", "faster than the baseline"]
    table("A megapixel", header, map(timed_with, settings))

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
