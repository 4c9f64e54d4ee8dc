"""Scores against a reference."""

from modimg.arrays import Array, channels_of, decibels, energy


def psnr_db(reference: Array, image: Array, peak: float) -> float:
    """As scikit-image's, whose module would import all of scipy.stats, but always finite."""
    return decibels(peak**2, energy(image - reference) / image.size)


def snr_db(reference: Array, image: Array) -> float:
    return decibels(energy(reference), energy(image - reference))


def ssim(reference: Array, image: Array, peak: float) -> float:
    from skimage.metrics import structural_similarity  # slow to import

    scores = [
        structural_similarity(a / peak, b / peak, data_range=1)
        for a, b in zip(channels_of(reference), channels_of(image), strict=True)
    ]
    return float(sum(scores) / len(scores))
