"""Things that move, in 12 bits from 8: pairs of exposures, and clips."""

import time
from collections.abc import Iterator

import numpy as np
import tifffile
from scipy import ndimage
from skimage.registration import optical_flow_ilk

import modimg
from benchmarks import frames
from benchmarks.harness import Inputs, command, table

PEAK, R, SEED = 4095, 256, 9600
TIMES, CYCLE = [1 / 32, 1], [1 / 32] + [1] * 7
SHAPE, LENGTH = (192, 256), 17
VIDEO, LONG = (480, 640), (100, 1000)


def _psnr(found: np.ndarray, truth: np.ndarray) -> float:
    return min(10 * np.log10(PEAK**2 / (np.mean((found - truth) ** 2) + 1e-9)), 60)


def _panoramas(inputs: Inputs) -> list[np.ndarray]:
    return [frames.saturated(each, PEAK) for each in frames.whole_panoramas(inputs, "HELD_OUT")]


def _pan(scene: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The camera drifts by up to three pixels a frame, and a disc crosses at up to six."""
    corner, drift = random.uniform((130, 60), (170, 700)), random.uniform(-1, 1, 2) * (1, 3)
    centre, speed = np.divide(SHAPE, 2), random.uniform(-1, 1, 2) * (3, 6)
    texture, radius, clip = random.uniform((130, 0), (190, 760)), random.uniform(15, 30), []
    planes = [ndimage.spline_filter(plane) for plane in np.moveaxis(scene, -1, 0)]

    def seen(start: np.ndarray) -> np.ndarray:
        places = np.indices(SHAPE) + start[:, None, None]
        return np.dstack(
            [ndimage.map_coordinates(p, places, mode="mirror", prefilter=False) for p in planes]
        )

    for index in np.arange(LENGTH) - LENGTH // 2:
        distances = np.hypot(*(np.indices(SHAPE) - (centre + index * speed)[:, None, None]))
        cover = np.clip(radius - distances, 0, 1)[..., None]
        clip.append(
            cover * seen(texture - index * speed) + (1 - cover) * seen(corner + index * drift)
        )
    return np.floor(np.clip(clip, 0, PEAK))


def _clips(inputs: Inputs) -> Iterator[tuple[str, list[np.ndarray]]]:
    for path in sorted(inputs.clips.glob("*.tif")) if inputs.clips else ():
        stored = tifffile.imread(path)
        light = (stored / 255) ** 2.2 if stored.dtype == np.uint8 else stored / stored.max()
        yield f"`{path.stem}`", [np.floor(light * PEAK)]
    random = np.random.default_rng(SEED)
    yield "pans", [_pan(scene, random) for scene in _panoramas(inputs)]


def _by_library(short: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """scikit-image's optical flow, from the short frame to the long one unwrapped alone."""
    guide, alone = np.atleast_3d(short), np.atleast_3d(modimg.unwrap(frame))
    flow = optical_flow_ilk(*(np.log(64 + each.mean(axis=2).clip(0)) for each in (alone, guide)))
    places = np.indices(guide.shape[:2]) + flow
    moved = [ndimage.map_coordinates(p, places, mode="nearest") for p in np.moveaxis(guide, -1, 0)]
    return frame + R * np.rint((np.dstack(moved).reshape(frame.shape) - frame) / R)


def run_pairs(inputs: Inputs) -> None:
    def row(label: str, pairs: list[tuple[np.ndarray, np.ndarray]]) -> list:
        figures, trusted, misled = [], 0, 0
        for index, (before, after) in enumerate(pairs):
            short, long = modimg.fold(before * TIMES[0]), modimg.fold(after)
            result = modimg.recover_frames([short, long], exposures=TIMES, reference=after)
            alone = (short + 0.5) / TIMES[0] - 0.5
            figures.append(
                [_psnr(a, after) for a in (alone, _by_library(alone, long), result.counts)]
            )
            trusted, misled = (
                trusted + result.trusted,
                misled + (result.trusted and result.share_right < 0.99),
            )
            if inputs.keep and index == 0:
                result.plot().savefig(inputs.keep / f"pair_{label.strip('`')}.png")
        gains = np.array(figures) @ (-1, 0, 1)
        return [label, len(pairs), *np.mean(figures, axis=0), gains.min(), trusted, misled]

    def rows() -> Iterator[list]:
        for label, clips in _clips(inputs):
            stride = 2 if len(clips) == 1 else LENGTH
            yield row(
                label,
                [pair for c in clips for pair in zip(c[::stride], c[1::stride], strict=False)],
            )
        for shift in (1, 3):
            cuts = [scene[128:320, 380:640] for scene in _panoramas(inputs)]
            yield row(f"shifted by {shift}", [(cut[:, shift:], cut[:, :-shift]) for cut in cuts])

    header = ["scenes", "pairs", "short frame alone, dB", "scikit-image's flow, dB", "modimg, dB"]
    table("Two exposures", [*header, "least gain, dB", "trusted", "and under 99% right"], rows())


def run_clips(inputs: Inputs) -> None:
    def measured(clip: np.ndarray, label: str) -> list[float]:
        even, cycled = (modimg.fold(clip, exposures=c, sequence=True) for c in (None, CYCLE))
        clocks = [time.process_time()]
        alone = np.array([modimg.unwrap(frame) for frame in even])
        clocks.append(time.process_time())
        helped = modimg.recover_frames(cycled, exposures=CYCLE, sequence=True)
        clocks.append(time.process_time())
        joined = modimg.unwrap(even, sequence=True)
        if inputs.keep:
            helped.plot().savefig(inputs.keep / f"clip_{label.strip('`')}.png")
        flicker = [np.abs(np.diff(found - clip, axis=0)).mean() for found in (alone, joined)]
        scores = (_psnr(found, clip) for found in (alone, helped.counts, joined))
        return [*scores, *np.diff(clocks), *flicker]

    def row(label: str, clips: list[np.ndarray]) -> list:
        alone, helped, joined, before, after, *flicker = np.mean(
            [measured(c, label) for c in clips], axis=0
        )
        return [
            label,
            alone,
            helped,
            f"{after / before:.2f}",
            joined,
            f"{flicker[1] / flicker[0]:.2f}",
        ]

    modimg.unwrap(
        modimg.fold(_panoramas(inputs)[0][None, :32, :32].repeat(2, 0), sequence=True),
        sequence=True,
    )
    header = ["clips", "frame by frame, dB", "a short frame in eight, dB", "its time"]
    table(
        "Clips", [*header, "no short frame, dB", "its flicker"], (row(*c) for c in _clips(inputs))
    )


def run_long(inputs: Inputs) -> None:
    scene = _panoramas(inputs)[0]
    scene = np.hstack([scene, scene[:, : VIDEO[1]]])[16 : 16 + VIDEO[0]]

    def row(count: int) -> list:
        with tifffile.TiffWriter(source := inputs.scratch / "in.tif") as file:
            for index in range(count):
                frame = scene[:, (left := 2 * index % 1024) : left + VIDEO[1]].copy()
                frame[200:280, (at := 5 * index % 560) : at + 80] = scene[100:180, :80]
                file.write(
                    modimg.fold(frame * CYCLE[index % 8]), photometric="rgb", contiguous=True
                )
        cycle = ",".join(map(str, CYCLE))
        ran = command(
            "unwrap", source, "--sequence", "--exposures", cycle, "-o", inputs.scratch / "out.tif"
        )
        return [count, ran.seconds, count / ran.seconds, round(ran.megabytes)]

    table(
        "A long clip",
        ["frames of 640x480", "seconds", "frames a second", "peak MB"],
        map(row, LONG),
    )
