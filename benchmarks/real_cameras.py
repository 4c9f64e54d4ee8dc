"""A real block camera, and simulated sensors with a real one's faults."""

import time

import numpy as np
import scipy.sparse
from skimage import color, data, transform

import modimg
from benchmarks.harness import Inputs, command, span, table
from benchmarks.speed import baseline_seconds

SIDE, BLOCKS, SHOWN = 33, 8, 100  # the remaining patterns are only for scoring
FAULTS = ("none", "0/1 patterns", "offset of 0.2 R", "R given 2% high", "4% glitches", "all four")


def _blocks(picture: np.ndarray) -> np.ndarray:
    return picture.reshape(BLOCKS, SIDE, BLOCKS, SIDE).swapaxes(1, 2).reshape(BLOCKS, BLOCKS, -1)


def run_blocks(inputs: Inputs) -> None:
    if inputs.camera is None:
        return print("\nThe block camera needs --camera.")
    camera, whole = np.load(inputs.camera), BLOCKS * SIDE
    A, folder = camera["patterns"][:SHOWN], inputs.scratch
    np.save(folder / "block.npy", A)
    matrix = scipy.sparse.csc_array(scipy.sparse.block_diag([A] * BLOCKS**2))
    by_pixel = np.argsort(_blocks(np.arange(whole**2)), axis=None)
    scipy.sparse.save_npz(folder / "whole.npz", matrix[:, by_pixel], compressed=False)
    baseline = baseline_seconds(inputs.picture)

    def row(scene: str, spreads: float, by_blocks: bool) -> list:
        z, left_out = np.split(camera[scene], [SHOWN], axis=-1)
        R = spreads * np.sqrt(np.mean(z**2))
        np.save(folder / "y.npy", z % R if by_blocks else z.ravel() % R)
        flags = ["--R", R, "--shape", f"{whole}x{whole}", "-o", folder / "x.npy", "--matrix"]
        flags += [folder / "block.npy", "--block", "33x33"] if by_blocks else [folder / "whole.npz"]
        ran = command("recover", folder / "y.npy", *flags, expect=(0, 3))
        picture = np.load(folder / "x.npy")
        if inputs.keep:
            modimg.write_image(inputs.keep / f"{scene}_{spreads}.png", picture / picture.max())
        fitted, predicted = np.split(_blocks(picture) @ camera["patterns"].T, [SHOWN], axis=-1)
        snr = 20 * np.log10(np.linalg.norm(left_out) / np.linalg.norm(predicted - left_out))
        right = f"{np.mean(np.abs(fitted - z) < R / 2):.2%}"
        form = f"{'by blocks' if by_blocks else 'one sparse matrix'}, R={spreads}"
        return [scene, form, ran.facts["status"], snr, right, f"{baseline / ran.seconds:.1f}x"]

    settings = ((4.5, False), (2, True), (1.5, True), (1.25, True))
    return table(
        "A real block camera",
        ["scene", "given", "status", "SNR, dB", "bins right", "faster than the baseline"],
        (row(scene, *setting) for scene in ("cameraman", "house") for setting in settings),
    )


def _faulty(scene: np.ndarray, fault: str, seed: int) -> modimg.Solution:
    random, every = np.random.default_rng(seed), fault == FAULTS[-1]
    binary, offset, period, glitches = (every or fault == name for name in FAULTS[1:-1])
    A = random.standard_normal((1500, scene.size))
    A = 1.0 * (A > 0) if binary else A
    z = A @ scene.ravel()
    R = (3 if every else 2.5) * z.std()
    y = (z + 0.2 * R * offset) % R
    y[: 60 * glitches] = random.uniform(0, R, 60 * glitches)
    return modimg.solve(A, y, R * (1 + 0.02 * period), shape=scene.shape, reference=scene)


def run_calibration(inputs: Inputs) -> None:
    names = ("astronaut", "coffee", "rocket", "chelsea")
    photographs = [transform.resize(color.rgb2gray(getattr(data, n)()), (64, 64)) for n in names]
    scenes = [modimg.reconstruct(photograph, s=200).scene for photograph in photographs]

    def rows():
        clean = None
        for fault in FAULTS:
            started = time.perf_counter()
            sparse, whole = (
                [_faulty(picture, fault, seed) for seed, picture in enumerate(pictures, 100)]
                for pictures in (scenes, photographs)
            )
            clean = clean or whole
            exact = sum(found.status == "exact" for found in sparse)
            changes = [a.psnr_db - b.psnr_db for a, b in zip(whole, clean, strict=True)]
            seconds = (time.perf_counter() - started) / (2 * len(names))
            yield [fault, exact, span(found.psnr_db for found in sparse), span(changes), seconds]

    header = ["fault", "200 terms: exact, of 4", "PSNR, dB", "photograph: change, dB", "seconds"]
    table("Calibration", header, rows())

    def true_brightness(seed: int, spreads: float) -> bool:
        scene = (scenes + photographs)[seed % (2 * len(names))]
        A = np.random.default_rng(seed).choice([-1.0, 1.0], (1500, scene.size))
        R = spreads * np.linalg.norm(scene)
        found = modimg.solve(A, A @ scene.ravel() % R, R, shape=scene.shape)
        return found.status != "failed" and abs(found.image.mean() / scene.mean() - 1) < 0.01

    right = sum(true_brightness(*case) for case in enumerate(np.linspace(2.5, 4.5, 20)))
    print(f"\nPatterns of +1 and -1, R from 2.5 to 4.5: the true brightness in {right} of 20.")
