"""Colour as one picture, beside its three channels decoded one by one."""

import numpy as np
from skimage.transform import resize_local_mean

import modimg
from benchmarks.harness import Inputs, command, table
from benchmarks.lamps import panorama_scenes
from benchmarks.speed import baseline_seconds
from training import panoramas, photos

SEED = 61400
SIDE = 128
SENSINGS = ("dct", "multiscale-rgb", "dct-rgb")
CONVERTERS = {"not rounded": {}, "4 bits, gains": {"bits": 4, "converter": "adaptive"}}


def photographs(inputs: Inputs, side: int, seed: int = SEED) -> list[np.ndarray]:
    """A square of each held-out photograph, from a third of its height up, reduced."""
    if inputs.photos is None:
        raise SystemExit("this part needs --photos")
    random, found = np.random.default_rng(seed), []
    for whole in photos.read(inputs.photos, photos.HELD_OUT):
        width = int(min(whole.shape[:2]) * random.uniform(1 / 3, 1))
        top, left = (random.integers(length - width + 1) for length in whole.shape[:2])
        found.append(resize_local_mean(whole[top:, left:][:width, :width], (side, side)))
    return found


def _with_lamps(inputs: Inputs, side: int) -> list[np.ndarray]:
    return panorama_scenes(inputs, side, panoramas.HELD_OUT, SEED, in_colour=True)


def run(inputs: Inputs) -> None:
    shown = []

    def row(label: str, pictures: list[np.ndarray], score: str, converter: str) -> list:
        options = {"rate": 0.25, "sparsify": False, **CONVERTERS[converter]}
        cells = []
        for sensing in SENSINGS:
            if sensing == "multiscale-rgb" and "bits" in options:  # it cannot have gains
                cells.append("")
                continue
            results = [
                modimg.reconstruct(picture, sensing=sensing, seed=SEED + at, **options)
                for at, picture in enumerate(pictures)
            ]
            cells.append(float(np.mean([getattr(result, score) for result in results])))
        shown.append([result.view() for result in results[:7]])
        accepted = [result for result in results if result.status != "failed"]
        over = max(result.estimated_psnr_db - result.psnr_db for result in accepted)
        return [f"{len(pictures)} {label}, {converter}", *cells, len(results) - len(accepted), over]

    kinds = (
        ("photographs", photographs(inputs, SIDE), "psnr_db"),
        ("panoramas, tone-mapped", _with_lamps(inputs, SIDE), "tone_mapped_psnr_db"),
    )
    header = ["scenes", *SENSINGS, "dct-rgb: failed", "estimate too high by, dB"]
    table(
        "Colour at rate 0.25, dB",
        header,
        (row(*kind, name) for kind in kinds for name in CONVERTERS),
    )
    if inputs.keep:
        modimg.write_image(inputs.keep / "colour.png", np.vstack(list(map(np.hstack, shown))))


def run_bench(inputs: Inputs) -> None:
    pictures = photographs(inputs, 48)

    def row(label: str, shape: tuple[int, ...], m: int) -> list:
        results = [
            modimg.dry_run(picture, modimg.patterns(shape, m, SEED + at), bits=8, seed=SEED + at)
            for at, picture in enumerate(pictures)
        ]
        failed = sum(result.status == "failed" for result in results)
        return [label, float(np.mean([result.psnr_db for result in results])), failed]

    benches = ("400 grey, in three channels", (48, 48), 400), ("1200 in colour", (48, 48, 3), 1200)
    table("A 48x48 bench", ["patterns", "PSNR, dB", "failed"], (row(*each) for each in benches))


def run_large(inputs: Inputs) -> None:
    """Whole processes, on the held-out panorama of the highest dynamic range."""
    path, baseline = inputs.scratch / "scene.npy", baseline_seconds(inputs.picture)
    np.save(path, max(_with_lamps(inputs, 512), key=lambda scene: scene.max() / np.median(scene)))

    def row(*flags: object) -> list:
        ran = command("reconstruct", path, "--rate", 0.25, "-o", path.with_stem("found"), *flags)
        label, score = " ".join(map(str, flags)), ran.facts["tone_mapped_psnr_db"]
        return [label, ran.facts["status"], score, ran.seconds / baseline, round(ran.megabytes)]

    header = ["flags", "status", "tone-mapped dB", "of the baseline's time", "peak MB"]
    table(
        "512x512 in colour", header, (row("--preset", "hdr", *more) for more in ((), ("--bits", 4)))
    )
