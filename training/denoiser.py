"""Train the learned denoiser: python -m training.denoiser PHOTOS PANORAMAS

Run it again to go on from the last checkpoint. `photos.py` and `panoramas.py` list its inputs.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from torch import nn

from modimg.denoising import features
from modimg.denoising.bands import WHITE, Bands
from modimg.sensing.multiscale import COARSE, MIDDLE
from modimg.sensing.scrambled import cosine_transform
from training import drawings, panoramas, photos, unet
from training.descent import descend, logits_of

SCALES = ((48, 1, 2), (64, 1, 2), (96, 1, 1))
STEPS, BATCH, SIDE = 36_000, 12, 64
ZOOMS = (1.4, 1, 1, 0.75, 0.5, 0.35)
DRAWINGS = 150  # of each kind
SHARES = {
    "photographs": 0.64,
    "colour differences": 0.04,
    "panoramas": 0.10,
    "linear light": 0.03,
    "charts": 0.06,
    "stripes": 0.09,
    "stars": 0.04,
}
WHITE_SHARE = 0.35  # of the examples; the others have the noise that `multiscale` leaves
Pictures = dict[str, list[np.ndarray]]


def zoomed(plane: np.ndarray, zoom: float) -> np.ndarray:
    size = [round(side * zoom) for side in plane.shape[::-1]]
    return np.asarray(Image.fromarray(plane.astype(np.float32)).resize(size, Image.LANCZOS))


def pictures_from(ordinary: list[np.ndarray], hdr: list[np.ndarray], seed: int) -> Pictures:
    random = np.random.default_rng(seed)
    light = [scene.mean(axis=2) / np.percentile(scene, 97) for scene in hdr]
    return {
        "photographs": [
            zoomed(photo @ random.dirichlet([2, 3, 1]), zoom)
            for photo in ordinary
            for zoom in ZOOMS
        ],
        "colour differences": [
            zoomed(photo @ axis, random.choice(ZOOMS))
            for photo in ordinary
            for axis in ([0.7, 0, -0.7], [0.4, -0.8, 0.4])
        ],
        "panoramas": [np.clip(scene, 0, 1) ** (1 / 2.2) for scene in light],
        "linear light": [np.clip(scene / 2, 0, 2) for scene in light],
        "charts": [drawings.chart(random) for _ in range(DRAWINGS)],
        "stripes": [drawings.striped_leaves(random) for _ in range(DRAWINGS)],
        "stars": [drawings.stars(random) for _ in range(DRAWINGS)],
    }


def crop(pictures: Pictures, random: np.random.Generator) -> np.ndarray:
    of_kind = pictures[random.choice(list(SHARES), p=list(SHARES.values()))]
    picture = of_kind[random.integers(len(of_kind))]
    candidates = []
    for _ in range(random.integers(1, 3)):  # sky teaches little, so the busier of two is taken
        top, left = (random.integers(side - SIDE + 1) for side in picture.shape)
        candidates.append(picture[top : top + SIDE, left : left + SIDE])
    turned = np.rot90(max(candidates, key=np.std), random.integers(4))
    return turned[:: random.choice([1, -1])].astype(np.float32)


def noise_of(random: np.random.Generator) -> tuple[float, Bands]:
    def between(least: float, most: float) -> float:
        return float(np.exp(random.uniform(np.log(least), np.log(most))))

    if random.random() < WHITE_SHARE:
        return between(0.004, 0.5), WHITE
    rate = between(0.06, 0.3) if random.random() < 0.6 else between(0.015, 0.7)
    coarse_noise = random.random() ** 2 if random.random() < 0.3 else 0.0
    bands = Bands(rate * COARSE / 100, min(rate * (COARSE + MIDDLE) / 100, 1), coarse_noise)
    return between(0.008, 0.16) * (0.1 / rate) ** 0.5, bands


def loss(model: nn.Module, pictures: Pictures, random: np.random.Generator) -> torch.Tensor:
    """The squared error, weighted so that weak noise counts about as much as strong."""
    inputs, corrections, weights = [], [], []
    for _ in range(BATCH):
        sigma, bands = noise_of(random)
        clean = cosine_transform(crop(pictures, random) / np.float32(sigma), inverse=False)
        band = bands.of_terms(clean.shape)
        noise = random.standard_normal(clean.shape, np.float32)
        noisy = (clean + noise * np.float32([bands.coarse_noise, 1, 0])[band]) * (band < 2)
        inputs.append(features.features(noisy, bands))
        corrections.append(features.as_cells(cosine_transform(clean - noisy, inverse=True)))
        weights.append(30 * sigma**2 / (sigma * bands.seen**0.5 + 0.01))
    planes, wanted = (torch.from_numpy(np.stack(each)) for each in (inputs, corrections))
    errors = (logits_of(model, planes) - wanted).square().mean((1, 2, 3))
    return errors @ torch.tensor(weights, dtype=torch.float32) / BATCH


def network() -> nn.Sequential:
    """It has no biases, so it carries over to contrasts that it never saw (Mohan et al., 2020)."""
    last = nn.Conv2d(SCALES[0][0], features.OUTPUTS, 3, padding=1, bias=False)
    nn.init.zeros_(last.weight)
    model = nn.Sequential(unet.UNet(SCALES, features.INPUTS, bias=False), last)
    return model.to(memory_format=torch.channels_last)


def train(photo_folder: Path, hdr_folder: Path, steps: int, checkpoint: Path, output: Path) -> None:
    seen = pictures_from(
        photos.read(photo_folder, photos.TRAINING), panoramas.for_training(hdr_folder), 0
    )
    unseen = pictures_from(
        photos.read(photo_folder, photos.VALIDATION), panoramas.for_validation(hdr_folder), 1
    )
    torch.manual_seed(0)
    model = network()

    def loss_at(step: int) -> torch.Tensor:
        return loss(model, seen, np.random.default_rng(step))

    def validate() -> torch.Tensor:
        return torch.stack(
            [loss(model, unseen, np.random.default_rng(k)) for k in range(40)]
        ).mean()

    descend(model, loss_at, validate, steps, 0.6, output, checkpoint)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo_folder", type=Path, metavar="PHOTOS")
    parser.add_argument("hdr_folder", type=Path, metavar="PANORAMAS")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--checkpoint", type=Path, default=Path("checkpoints/denoiser.npz"))
    shipped = Path(features.__file__).with_name("denoiser.onnx")
    parser.add_argument("--output", type=Path, default=shipped)
    train(**vars(parser.parse_args()))
