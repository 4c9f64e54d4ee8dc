"""Whether the same readouts give the same answer, however they are handed to `solve`."""

from dataclasses import dataclass

import numpy as np

import modimg
from benchmarks import scenes
from benchmarks.harness import Inputs, table, timed
from benchmarks.lamps import panorama_scenes

SEED = 52300
BENCHES_PER_SCENE = 2
SIDES = (24, 28, 32)
PATTERNS = ("ours", "ours", "random", "gaussian")
FIRST_ROUND, ROUNDS = 64, 12
HIGHEST_DB = 60.0  # a score is capped, so that one all but exact picture cannot rule a mean
ROADS = ("one gain", "gains of 1", "in rounds", "that recording, at once")


@dataclass(frozen=True)
class Bench:
    """A single-pixel bench whose sensor may have an offset, and noise that is not declared."""

    scene: np.ndarray
    patterns: np.ndarray
    noise: np.ndarray  # in each readout
    declared_noise: float
    R: float
    bits: int
    offset: float

    def codes(self, scene: np.ndarray, gains: np.ndarray) -> np.ndarray:
        light = (np.tensordot(self.patterns, scene) + self.noise)[: gains.size]
        return np.rint((gains * light + self.offset) * 2**self.bits / self.R) % 2**self.bits

    def solved(self, codes: np.ndarray, **options: object) -> modimg.Solution:
        told = {"bits": self.bits, "noise": self.declared_noise}
        return modimg.solve(self.patterns[: codes.size], codes, self.R, **told, **options)


def drawn_bench(scene: np.ndarray, random: np.random.Generator) -> Bench:
    if random.random() < 0.4:  # as an ordinary camera would show it
        scene = np.sqrt((scene / np.quantile(scene, 0.98)).clip(0, 1))
    m = scene.size if random.random() < 0.25 else int(scene.size * random.uniform(0.25, 0.55))
    kind, size = random.choice(PATTERNS), (m, *scene.shape)
    if kind == "ours":
        patterns = modimg.patterns(scene.shape, m, int(random.integers(2**31)))
    else:
        patterns = random.integers(2, size=size) if kind == "random" else random.normal(size=size)
    spread = np.tensordot(patterns, scene).std()
    noise = spread * 10 ** random.uniform(-3, -1.5) * (random.random() < 0.5)
    R = spread * random.uniform(5, 8)
    return Bench(
        scene,
        patterns,
        noise * random.standard_normal(m),
        declared_noise=noise * (random.random() < 0.5),
        R=R,
        bits=int(random.integers(4, 11)),
        offset=R * random.random() * (random.random() < 0.35),
    )


def recorded(bench: Bench) -> tuple[np.ndarray, modimg.Solution]:
    """The gains of an amplifier that doubles as `next_gain` allows, and the last round's result."""
    gains, found = np.ones(len(bench.patterns)), None
    for end in np.linspace(FIRST_ROUND, gains.size, ROUNDS, dtype=int):
        found = bench.solved(bench.codes(bench.scene, gains[:end]), gains=gains[:end], start=found)
        gains[end:] = 2 ** np.floor(np.log2(found.next_gain))
    return gains, found


def scored(found: modimg.Solution, scene: np.ndarray) -> tuple[float, bool]:
    """Its tone-mapped PSNR, and whether it is accepted with an estimate over 6 dB too high."""
    picture = found.image
    if not found.brightness_known:  # it says so, and is not held to it
        picture = picture + np.mean(scene - picture)
    scores = modimg.scores(picture, scene)
    is_accepted = found.status != "failed"
    flatters = is_accepted and min(found.estimated_snr_db, 100) > scores["snr_db"] + 6
    return min(scores["tone_mapped_psnr_db"], HIGHEST_DB), flatters


def outcome(bench: Bench) -> tuple[list[float], dict[str, bool]]:
    """The score by each of the `ROADS`, and which laws are broken."""
    ones, (gains, in_rounds) = np.ones(len(bench.patterns)), recorded(bench)
    results = [
        bench.solved(bench.codes(bench.scene, ones)),
        bench.solved(bench.codes(bench.scene, ones), gains=ones),
        in_rounds,
        bench.solved(bench.codes(bench.scene, gains), gains=gains),
    ]
    scores, flatters = zip(*(scored(found, bench.scene) for found in results), strict=True)
    moved = np.rot90(bench.scene)
    stale = bench.solved(bench.codes(moved, gains), gains=gains, start=in_rounds)
    return list(scores), {
        "gains of 1 change the answer": not np.array_equal(results[0].x, results[1].x),
        "rising gains lose 1 dB to one gain": scores[2] < max(scores[:2]) - 1,
        "at once loses 1.5 dB to in rounds": scores[3] < scores[2] - 1.5,
        "a start from a scene that has moved is believed": scored(stale, moved)[1],
        "an estimate is 6 dB too high": any(flatters),
        "failed by any road": any(found.status == "failed" for found in results),
    }


def run(inputs: Inputs) -> None:
    random = np.random.default_rng(SEED)
    by_side = [panorama_scenes(inputs, side, seed=SEED + side) for side in SIDES]
    benches = [
        drawn_bench(versions[at], random)
        for versions in zip(*by_side, strict=True)
        for at in random.choice(len(SIDES), BENCHES_PER_SCENE, replace=False)
    ]
    scores, broken = zip(*map(outcome, benches), strict=True)
    table("Mean tone-mapped dB", list(ROADS), [np.mean(scores, axis=0)])
    counts = ([law, sum(each[law] for each in broken)] for law in broken[0])
    table("Broken laws", ["law", f"of {len(benches)} benches"], counts)


def run_large(inputs: Inputs) -> None:
    """Whole processes on a 128x128 bench, without gains and with gains of 1 and 2."""
    random, folder, m = np.random.default_rng(SEED), inputs.scratch, 3200
    patterns = modimg.patterns((128, 128), m, SEED)
    np.save(folder / "A.npy", patterns)

    def decoded(light: np.ndarray, R: float, gains: np.ndarray | None) -> tuple[float, ...]:
        np.save(folder / "y.npy", np.rint(light * (1 if gains is None else gains) * 256 / R) % 256)
        flags = ["--matrix", folder / "A.npy", "--R", R, "--bits", 8, "-o", folder / "x.npy"]
        if gains is not None:
            np.save(folder / "gains.npy", gains)
            flags += ["--gains", folder / "gains.npy"]
        flags += ["--reference", folder / "scene.npy", "--json", "--quiet"]
        ran = timed("-m", "modimg", "recover", folder / "y.npy", *flags)
        return ran.facts["psnr_db"], ran.seconds, ran.megabytes

    def row(label: str, gains: np.ndarray) -> list:
        scene = scenes.scene(inputs.photos, 128, random)
        np.save(folder / "scene.npy", scene)
        light = patterns.reshape(m, -1) @ scene.ravel()
        plain, gained = (decoded(light, 5 * light.std(), each) for each in (None, gains))
        return [label, plain[0], gained[0], gained[1] / plain[1], gained[2] / plain[2]]

    doubled = {
        "the second half": np.arange(m) >= m // 2,
        "every other one": np.arange(m) % 2 == 1,
        "all but the first tenth": np.arange(m) >= m // 10,
    }
    header = ["readouts at a gain of 2", "dB without gains", "dB with", "time", "memory"]
    table("Gains on a large bench", header, (row(name, 1.0 + at) for name, at in doubled.items()))
