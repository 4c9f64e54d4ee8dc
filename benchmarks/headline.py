"""The README's figures, on crops and seeds that no other part uses.

To keep them fair, do not develop on these. After a change that was made with them in view, take
another seed.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from skimage.color import rgb2gray

import modimg
from benchmarks import colour, frames, problems, stacks
from benchmarks.harness import Inputs, command, table
from benchmarks.lamps import panorama_scenes
from benchmarks.speed import baseline_seconds
from training import panoramas

SEED = 861_000  # of the pictures
PROBLEM_SEED = 947_000
DRAWS = 7  # of each kind of sparse problem


def _compressive(inputs: Inputs) -> Iterator[list]:
    scenes, shown = panorama_scenes(inputs, 96, panoramas.HELD_OUT, SEED, in_colour=True), []
    for noise in (0.0, 0.003):
        camera, scores = {"preset": "hdr", "bits": 4, "rate": 0.25, "noise": noise}, []
        for converter in ("adaptive", "saturating"):
            results = [
                modimg.reconstruct(scene, converter=converter, seed=SEED + at, **camera)
                for at, scene in enumerate(scenes)
            ]
            scores.append([result.tone_mapped_psnr_db for result in results])
            shown.append(np.hstack([result.view() for result in results]))
        yield _beside_clipping(f"compressive, noise {noise:g}", *scores)
    if inputs.keep:
        modimg.write_image(inputs.keep / "headline.png", np.vstack(shown))


def _per_pixel(inputs: Inputs) -> list:
    random = np.random.default_rng(SEED)
    pieces = [stacks.piece(each, random) for each in frames.whole_panoramas(inputs, "HELD_OUT") * 3]
    scores = [
        list(stacks.scores_of([piece], [1 / 16, 1], 4 * 16 ** random.random(), SEED + at))
        for at, piece in enumerate(pieces)
    ]
    return _beside_clipping("per pixel", *np.transpose(scores))


def _beside_clipping(label: str, folded: list[float], clipped: list[float]) -> list:
    leads = np.subtract(folded, clipped)
    return [label, np.mean(folded), np.mean(clipped), leads.min(), leads.max()]


def _photographs(inputs: Inputs) -> Iterator[list]:
    pictures = colour.photographs(inputs, 256, SEED)
    for label, gray in (("grey", True), ("colour", False)):
        results = [
            modimg.reconstruct(picture, preset="photograph", rate=0.1, gray=gray, seed=SEED + at)
            for at, picture in enumerate(pictures)
        ]
        failed = sum(result.status == "failed" for result in results)
        yield [label, np.mean([result.psnr_db for result in results]), failed]


def _verdicts() -> list[int]:
    seeds = range(PROBLEM_SEED, PROBLEM_SEED + DRAWS)
    cases = itertools.product(problems.KINDS, problems.FAULTS, seeds)
    posed = itertools.starmap(problems.problem, cases)
    found = [modimg.solve(A, y, R, reference=x) for A, y, R, x in posed]
    exact = [each.snr_db for each in found if each.status == "exact"]
    approximate = [each.snr_db for each in found if each.status == "approximate"]
    return [
        len(found),
        len(exact),
        sum(s < 80 for s in exact),
        len(approximate),
        sum(s < 6 for s in approximate),
    ]


def run(inputs: Inputs) -> None:
    header = ["camera", "folded", "clipped", "least lead", "greatest lead"]
    table("Tone-mapped dB", header, [*_compressive(inputs), _per_pixel(inputs)])
    table("Photographs at rate 0.1", ["", "PSNR, dB", "failed"], _photographs(inputs))
    header = ["problems", "`exact`", "but under 80 dB", "`approximate`", "but under 6 dB"]
    table("Verdicts", header, [_verdicts()])


def run_speed(inputs: Inputs) -> None:
    """Whole processes, in the paper's setting."""
    path, output = inputs.scratch / "in.png", inputs.scratch / "out.png"
    pictures = colour.photographs(inputs, 128, SEED)
    modimg.write_image(
        path, rgb2gray(pictures[np.random.default_rng(SEED).integers(len(pictures))])
    )
    ours = command("reconstruct", path, "--m", 6000, "--seed", SEED, "-o", output, repeats=3)
    row = [ours.facts["status"], ours.seconds, baseline_seconds(path) / ours.seconds]
    table("Speed", ["status", "seconds", "times as fast as the baseline"], [row])
