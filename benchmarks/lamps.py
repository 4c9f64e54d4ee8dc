"""Scenes with lamps under the compressive camera: gains, one gain, and a converter that clips."""

import time
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure
from skimage import transform

import modimg
from benchmarks import scenes
from benchmarks.harness import Inputs, table
from training import panoramas

SEED = 33100
WHOLE = {"sparsify": False, "rate": 0.25, "sensing": "dct"}
CONVERTERS = {"saturating": "saturating", "one gain": "folding", "gains": "adaptive"}
BITS, NOISES = (3, 4, 6, 8), (0.0, 0.003)
FAULTS = (0.0, 1e-4, 1e-3, 1e-2, 1e-1)
PHOTONS = 1e9  # in a readout of the bench, on average


def panorama_scenes(
    inputs: Inputs,
    side: int,
    names: tuple[str, ...] = ("",),
    seed: int = SEED,
    in_colour: bool = False,
) -> list[np.ndarray]:
    """A square of each panorama. Half of them hold its brightest spot."""
    if inputs.panoramas is None:
        raise SystemExit("this part needs --panoramas")
    random, found = np.random.default_rng(seed), []
    for path in sorted(p for p in inputs.panoramas.glob("*.hdr") if p.name.startswith(names)):
        colours = modimg.read_image(path).clip(0)
        light = colours.mean(axis=2)
        width = int(len(light) * random.uniform(0.5, 1))
        last, spot = np.subtract(light.shape, width), np.argwhere(light == light.max())[0]
        around = np.clip(spot - random.integers(width, size=2), 0, last)
        top, left = around if random.random() < 0.5 else random.integers(last + 1)
        light = colours if in_colour else light
        cut = transform.resize_local_mean(light[top:, left:][:width, :width], (side, side))
        found.append(cut / cut.max())
    return found


def _results(pictures: list[np.ndarray], **options: object) -> list[modimg.Result]:
    return [
        modimg.reconstruct(picture, seed=SEED + at, **WHOLE | options)
        for at, picture in enumerate(pictures)
    ]


def _tone(results: list) -> float:
    return float(np.mean([result.tone_mapped_psnr_db for result in results]))


def run(inputs: Inputs) -> None:
    pictures, times, shown = panorama_scenes(inputs, 128), [], []

    def row(label: str, **options: object) -> list:
        started, results = time.perf_counter(), _results(pictures, **options)
        times.append(time.perf_counter() - started)
        shown.append([result.view() for result in results[::4]])
        accepted = [r for r in results if r.status != "failed"]
        over = max(r.estimated_psnr_db - r.psnr_db for r in accepted)
        return [label, _tone(results), len(results) - len(accepted), over, times[-1] / times[0]]

    rows = {
        "`dct`, not rounded": {},
        "`dct`, gains, 4 bits": {"converter": "adaptive", "bits": 4},
        "`dct`, gains, 8 bits": {"converter": "adaptive", "bits": 8},
        "`multiscale`, not rounded": {"sensing": "multiscale"},
    }
    header = [f"{len(pictures)} scenes", "tone-mapped dB", "failed", "estimate too high by, dB"]
    table("Lamps", [*header, "time"], (row(label, **each) for label, each in rows.items()))
    if inputs.keep:
        modimg.write_image(inputs.keep / "lamps.png", np.block(shown))


def run_bits(inputs: Inputs) -> None:
    pictures = panorama_scenes(inputs, 128, panoramas.HELD_OUT)
    figure = Figure((9, 3.2), layout="constrained")
    for noise, panel in zip(NOISES, figure.subplots(1, 2, sharey=True), strict=True):
        rows = [
            [label, *(_tone(_results(pictures, converter=name, bits=b, noise=noise)) for b in BITS)]
            for label, name in CONVERTERS.items()
        ]
        perfect = _tone(_results(pictures, noise=noise))
        header = [f"not rounded: {perfect:.1f}", *(f"{bits} bits" for bits in BITS)]
        table(f"Tone-mapped dB at a noise of {noise:g}", header, rows)
        for (label, *scores), style in zip(rows, ("s--", "^:", "o-"), strict=True):
            panel.plot(BITS, scores, style, label=label)
        panel.axhline(perfect, color="0.5", linewidth=1, label="not rounded")
        panel.set(title=f"noise of {noise:g} spreads" if noise else "no noise", xlabel="bits")
        panel.set_xticks(BITS)
    figure.axes[0].set_ylabel("tone-mapped PSNR, dB")
    figure.axes[0].legend()
    if inputs.keep:
        figure.savefig(inputs.keep / "bits.png", dpi=90)


def _bench(
    A: np.ndarray,
    light: np.ndarray,
    scene: np.ndarray,
    amplifier: Callable[[float], float],
    gain_error: float = 0.0,
) -> modimg.Solution:
    """Rounds of 32 readouts at 4 bits. Each setting of the amplifier has an error of its own."""
    R, random = 4.5 * light.std(), np.random.default_rng(SEED)
    gains, true, errors, found = np.ones(len(A)), np.ones(len(A)), {1.0: 0.0}, None
    for end in range(64, len(A) + 1, 32):
        y = np.rint((true * light)[:end] * 16 / R) % 16
        found = modimg.solve(A[:end], y, R, bits=4, gains=gains[:end], start=found, reference=scene)
        gains[end:] = gain = amplifier(found.next_gain)
        true[end:] = gain * (1 + errors.setdefault(gain, gain_error * random.standard_normal()))
    return found


def run_bench(inputs: Inputs) -> None:
    random, A = np.random.default_rng(SEED), modimg.patterns((64, 64), 1024, SEED)

    def scores(scene: np.ndarray) -> list[float]:
        light = A.reshape(len(A), -1) @ scene.ravel()
        light = random.poisson(light * PHOTONS / light.mean()) * light.mean() / PHOTONS
        R = 4.5 * light.std()
        y, told = np.rint(light * 16 / R) % 16, {"bits": 4, "reference": scene}
        results = [
            modimg.solve(A, y, R, **told),
            modimg.dry_run(scene, A, bits=4, photons=PHOTONS, converter="saturating"),
            _bench(A, light, scene, float),
            _bench(A, light, scene, lambda gain: 2 ** np.floor(np.log2(gain))),
        ]
        return [result.tone_mapped_psnr_db for result in results]

    pictures = panorama_scenes(inputs, 64, panoramas.HELD_OUT)
    found = np.array([scores(scene) for scene in pictures])
    has_lamp = np.array([scene.max() > 100 * np.median(scene) for scene in pictures])
    header = ["one gain", "saturating", "`next_gain`", "powers of two"]
    kinds = {"with a lamp": has_lamp, "without": ~has_lamp}
    rows = (
        [f"{at.sum()} {kind}", *found[at].mean(axis=0)] for kind, at in kinds.items() if at.any()
    )
    table("A bench at 4 bits, tone-mapped dB", ["scenes", *header], rows)


def run_limits(inputs: Inputs) -> None:
    pictures = panorama_scenes(inputs, 64, panoramas.HELD_OUT)
    A = np.random.default_rng(SEED).standard_normal((1024, 64, 64)).astype(np.float32)

    def noisy(label: str) -> list:
        options = {"converter": CONVERTERS[label], "bits": 4}
        return [f"noise: {label}", *(_tone(_results(pictures, noise=f, **options)) for f in FAULTS)]

    def with_errors(error: float) -> float:
        lights = (A.reshape(len(A), -1) @ scene.ravel() for scene in pictures)
        return _tone(
            [_bench(A, *each, float, error) for each in zip(lights, pictures, strict=True)]
        )

    rows = [*map(noisy, ("saturating", "gains")), ["error in the gains", *map(with_errors, FAULTS)]]
    table(
        "What ends the benefit at 4 bits, tone-mapped dB", ["", *map("{:g}".format, FAULTS)], rows
    )


def run_ordinary(inputs: Inputs) -> None:
    random, path = np.random.default_rng(SEED), inputs.scratch / "capture.npz"
    picture = modimg.read_image(inputs.picture)
    photographs = [scenes.scene(inputs.photos, 128, random) for _ in range(6)]

    def stored(bits: int, **options: object) -> float:
        modimg.write_capture(
            path, modimg.simulate(picture, m=6000, bits=bits, seed=SEED, **options)
        )
        return modimg.recover(modimg.read_capture(path), reference=picture).psnr_db

    def whole(bits: int, **options: object) -> float:
        return float(np.mean([r.psnr_db for r in _results(photographs, bits=bits, **options)]))

    def row(label: str, score: Callable[..., float], bits: int, periods: tuple) -> list:
        fixed, R = max((score(bits, R=R), R) for R in periods)
        others = [score(bits, converter=name) for name in ("saturating", "adaptive")]
        return [f"{label}, {bits} bits", others[0], f"{fixed:.1f} at R={R:g}", others[1]]

    kinds = ("sparsified", stored, (1, 1.5)), ("photographs", whole, (1, 1.25, 1.5, 2, 2.5, 3))
    rows = (row(label, score, bits, periods) for label, score, periods in kinds for bits in (3, 4))
    table("Without a lamp, PSNR in dB", ["scene", "saturating", "the best one gain", "gains"], rows)
