"""Scores against a reference."""

from typing import Any

from modimg.arrays import Array, channels_of, decibels, energy

SSIM_WINDOW = 7
SCORE_KEYS = ("psnr_db", "snr_db", "psnr_original_db", "ssim")


def scores(
    original: Array, image: Array, peak: float, scene: Array | None = None
) -> dict[str, Any]:
    """`scene` is what the sensor saw, if that was not the original."""
    scene = original if scene is None else scene
    return {
        "psnr_db": psnr_db(scene, image, peak),
        "snr_db": decibels(energy(scene), energy(image - scene)),
        "psnr_original_db": psnr_db(original, image, peak),
        "ssim": ssim(original, image, peak),
    }


def psnr_db(reference: Array, image: Array, peak: float) -> float:
    """As scikit-image's, whose module would import all of scipy.stats, but always finite."""
    return decibels(peak**2, energy(image - reference) / image.size)


def ssim(reference: Array, image: Array, peak: float) -> float | None:
    """None for a signal, or a picture smaller than the window."""
    if image.ndim < 2 or min(image.shape[:2]) < SSIM_WINDOW:
        return None
    from skimage.metrics import structural_similarity  # slow to import

    each = [
        structural_similarity(a / peak, b / peak, data_range=1, win_size=SSIM_WINDOW)
        for a, b in zip(channels_of(reference), channels_of(image), strict=True)
    ]
    return float(sum(each) / len(each))
