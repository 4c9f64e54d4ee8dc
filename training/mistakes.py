"""Store what the first network makes of many frames: python -m training.mistakes PANORAMAS FOLDER

The later networks learn from these to tell a wrong guess from a right one.
"""

import argparse
import itertools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from modimg.unwrapping.noise import folded_noise
from modimg.unwrapping.photo.features import SLIP, WRAP_CLASSES, Sensing
from modimg.unwrapping.photo.hindsight import firmness, first_opinion
from modimg.unwrapping.photo.reading import guessed, read_graphs
from modimg.unwrapping.photo.regions import Graph
from training import panoramas
from training.sensor import Example, Scenes

FRAMES, SIDE = 4500, 256
# Of the stored whole numbers.
FRAME_UNIT, WRAP_UNIT, CHANCE_UNIT, FIRMNESS_UNIT = 2**-14, 1 / 40, 1 / 255, 1 / 40
# Regions. Frames with more are all but noise, and slow to cut, so most are passed over.
QUICK_TO_CUT, SLOW_TO_CUT, SLOW_KEPT = 3000, 7000, 0.12


def folded(example: Example) -> tuple[np.ndarray, np.ndarray, Sensing]:
    """The planes that `photo` works on, their true wraps, and the noise that it measures."""
    light = np.moveaxis(example.light, -1, 0)
    light = light[:1] if np.array_equal(light[0], light[1]) else light
    sites = light[:, ::2, ::2] if example.sensing.is_mosaic else light
    sensing = replace(example.sensing, noise=folded_noise(sites % 1, example.sensing.step))
    wraps = np.floor(light) + (light % 1 >= 1 - sensing.dip)
    return np.ascontiguousarray(light - wraps), wraps.astype(np.int16), sensing


def _biased(graph: Graph, random: np.random.Generator) -> Graph:
    """As a network that leans another way would have read the frame. It errs elsewhere."""
    lean = random.normal(0, 2) * (1 - first_opinion(graph)[1]) * graph.sizes
    slips = random.normal(0, 0.4) * np.outer(graph.lengths, np.abs(np.arange(-SLIP, SLIP + 1)))
    return replace(
        graph,
        wrap_costs=graph.wrap_costs + np.outer(lean, np.minimum(np.arange(WRAP_CLASSES), 3)),
        step_costs=graph.step_costs + slips,
    )


def record(example: Example, random: np.random.Generator) -> dict[str, np.ndarray] | None:
    planes, truth, sensing = folded(example)
    graphs = read_graphs(planes, sensing, lambda share: None)
    regions = max(graph.sizes.size for graph in graphs)
    if regions > SLOW_TO_CUT and random.random() > SLOW_KEPT:
        return None
    guesses = others = guessed(graphs, sensing)
    if regions < QUICK_TO_CUT:
        others = guessed([_biased(graph, random) for graph in graphs], sensing)
    channels = []
    for graph, guess, other in zip(graphs, guesses, others, strict=True):
        expected, unwrapped = first_opinion(graph)
        numbers = guess, other, np.rint(expected / WRAP_UNIT), np.rint(unwrapped / CHANCE_UNIT)
        numbers += (*np.rint(firmness(graph, guess) / FIRMNESS_UNIT),)
        channels.append([values.astype(np.int16)[graph.labels] for values in numbers])
    guess, other, expected, unwrapped, *firm = np.stack(channels, axis=1)
    return {
        "frame": np.rint(planes / FRAME_UNIT).astype(np.int16),
        "wraps": np.stack([truth, guess, other]).astype(np.int8),
        "opinion": np.stack([expected, unwrapped]).astype(np.uint8),
        "firmness": np.stack(firm).astype(np.int8),
        "sensing": np.array([sensing.noise, sensing.step, sensing.is_mosaic]),
    }


def sensing_of(stored: Mapping[str, np.ndarray]) -> Sensing:
    noise, step, is_mosaic = stored["sensing"].tolist()
    return Sensing(noise, step, bool(is_mosaic))


def store(scenes: Path, folder: Path, frames: int, seed: int, validation: bool) -> None:
    random = np.random.default_rng([seed, validation])
    chosen = panoramas.for_validation if validation else panoramas.for_training
    source = Scenes(chosen(scenes), random)
    folder.mkdir(parents=True, exist_ok=True)
    records = (record(source.example(SIDE), random) for _ in itertools.count())
    for index, arrays in enumerate(itertools.islice(filter(None, records), frames)):
        partial = folder / f"{seed}_{index}.part"
        with partial.open("wb") as stream:
            np.savez(stream, **arrays)
        partial.rename(partial.with_suffix(".npz"))  # training may already be reading the folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", type=Path, help="the folder of panoramas")
    parser.add_argument("folder", type=Path, help="to fill, with 2 MB a frame")
    parser.add_argument("--frames", type=int, default=FRAMES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--validation", action="store_true", help="use the validation panoramas")
    store(**vars(parser.parse_args()))
