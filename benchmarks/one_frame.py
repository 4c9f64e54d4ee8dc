"""One frame from a per-pixel camera, on scenes that played no part in training or tuning."""

from collections.abc import Iterator

import numpy as np
from skimage.restoration import unwrap_phase

import modimg
from benchmarks import frames
from benchmarks.frames import R, Scene
from benchmarks.harness import Inputs, command, table
from benchmarks.speed import baseline_seconds
from modimg.sensing.mosaic import sampled
from training import photos

SEED, SPOTS = 9500, 40
Trial = tuple[np.ndarray, dict]  # the true counts, before any further noise; and what is stated


def trials(inputs: Inputs) -> Iterator[tuple[str, list[Trial], float]]:
    """A label, the scenes, and the noise that is added to them."""
    random = np.random.default_rng(SEED)
    lights = frames.lights(inputs, "HELD_OUT", random)
    full, free = ([frames.exposed(each, random, flag) for each in lights] for flag in (True, False))

    def plain(scenes: list[Scene], **options: object) -> list[Trial]:
        return [(scene.counts, options) for scene in scenes]

    yield "saturating", plain(full), 0
    yield (
        "the same, with `--saturation`",
        [(s.counts, {"saturation": s.saturation}) for s in full],
        0,
    )
    yield "not saturating", plain(free), 0
    for top in (1000, 1023):
        again = np.random.default_rng(SEED + 1)
        yield (
            f"saturating at {top}",
            plain([frames.exposed(x, again, True, top) for x in lights[::2]]),
            0,
        )
    mixed = full[::4] + free[2::4]
    for noise in (5, 25):
        yield f"noise {noise}, with `--denoise`", plain(mixed, denoise=True), noise
    colour = [sampled(scene.counts, "RGGB") for scene in mixed if scene.counts.ndim == 3]
    yield "RGGB mosaics", [(counts, {"mosaic": "RGGB"}) for counts in colour], 0
    for label, widths in (("spots", (1.5, 4)), ("sharp spots", (0.7, 1.5))):
        yield label, plain([frames.spots(random, widths) for _ in range(SPOTS)]), 0
    yield "pale and compressed", plain([frames.pale(each, random) for each in lights]), 0


def _peer(counts: np.ndarray, frame: np.ndarray) -> float:
    """scikit-image's phase unwrapping of each channel, told the best whole number of periods."""
    planes = np.moveaxis(np.atleast_3d(frame), -1, 0) * (2 * np.pi / R) - np.pi
    found = (np.dstack([unwrap_phase(plane, rng=0) for plane in planes]) + np.pi) * R / (2 * np.pi)
    found += R * np.rint((np.atleast_3d(counts) - found).mean(axis=(0, 1)) / R)
    return frames.psnr(found.reshape(counts.shape), counts)


def row(inputs: Inputs, label: str, scenes: list[Trial], noise: float) -> list:
    scores, peers = [], []
    for index, (counts, options) in enumerate(scenes):
        frame = modimg.fold(counts, noise=noise, seed=index)
        result = modimg.recover_frames(frame, reference=counts, **options)
        scores.append(frames.score(result, counts))
        peers.append((frames.psnr(frame, counts), _peer(counts, frame)))
        if inputs.keep and index % 8 == 0:
            result.plot().savefig(inputs.keep / f"frame_{label.replace('`', '')}_{index}.png")
    means = {name: np.mean([getattr(s, name) for s in scores]) for name in vars(scores[0])}
    return [
        *(
            label,
            len(scenes),
            *np.mean(peers, axis=0),
            means["psnr"],
            f"{means['wrapped_right']:.1%}",
        ),
        *(sum(s.trusted for s in scores), sum(s.misleading for s in scores)),
        f"{np.mean([abs(s.estimate_miss) for s in scores]):.3f}",
    ]


def run(inputs: Inputs) -> None:
    header = ["scenes", "frames", "left folded, dB", "scikit-image, dB", "modimg, dB"]
    header += ["wrapped values right", "trusted", "misleading", "mean miss of the estimate"]
    table("One frame", header, (row(inputs, *each) for each in trials(inputs)))
    if inputs.photos is not None:
        ordinary = [
            np.rint(255 * p).astype(np.uint8) for p in photos.read(inputs.photos, photos.HELD_OUT)
        ]
        results = [modimg.recover_frames(photo) for photo in ordinary]
        same = sum(np.array_equal(r.counts, p) for r, p in zip(results, ordinary, strict=True))
        counts = [len(ordinary), same, sum(result.trusted for result in results)]
        table("Photographs that never wrapped", ["photographs", "unchanged", "trusted"], [counts])


def large_frame(inputs: Inputs, down: int, across: int) -> np.ndarray:
    """Panoramas of 512 x 1024 side by side, in ten bits."""
    wholes = frames.whole_panoramas(inputs, "HELD_OUT")
    tiles = [frames.saturated(wholes[index % len(wholes)], 1000) for index in range(down * across)]
    return modimg.fold(
        np.vstack([np.hstack(tiles[row * across :][:across]) for row in range(down)])
    )


def run_speed(inputs: Inputs) -> None:
    def timed(down: int, across: int) -> list:
        modimg.write_counts(
            inputs.scratch / "frame.png", frame := large_frame(inputs, down, across)
        )
        ran = command("unwrap", inputs.scratch / "frame.png", "-o", inputs.scratch / "out.tif")
        ratio = f"{ran.seconds / baseline_seconds(inputs.picture):.2f}"
        return [frame.size / 3e6, ran.seconds, ratio, round(ran.megabytes)]

    header = ["megapixels", "seconds", "of the baseline's", "peak MB"]
    table("Large frames", header, (timed(*sides) for sides in ((2, 2), (6, 4))))
