"""Simulating the compressive camera: image -> scene -> Capture."""

import numpy as np

from modimg.arrays import Array, energy, peak_of
from modimg.errors import notify
from modimg.sensing.capture import Capture
from modimg.sensing.operators import OperatorCache, choose_sensing
from modimg.sensing.scene import coefficients_of, prepare
from modimg.sensing.sensor import read_out
from modimg.sensing.settings import Settings
from modimg.threads import reproducible

THIN_RATE = 0.05  # with fewer readouts per pixel, even an exact result looks blocky
DARK = 1e-150  # a channel with a smaller norm is black, and is given a gain of 1


@reproducible()
def photograph(
    image: object, settings: Settings, operators: OperatorCache
) -> tuple[Capture, Array, list[Array]]:
    """The capture, the picture as prepared, and the coefficients that were sensed."""
    original = prepare(image, size=settings.size, gray=settings.gray)
    n = original.shape[0] * original.shape[1]
    m, s = settings.readouts_for(n), settings.terms_for(n)
    sensing = choose_sensing(settings.sensing, m, n)
    camera = operators.get(sensing, m, original.shape, settings.wavelet, settings.seed)
    if m < THIN_RATE * n:
        notify(
            f"m={m} is only {m / n:.1%} of the {n} pixels; "
            "a smaller --size or a higher --rate would give a better picture"
        )

    scene = coefficients_of(original, camera.basis, s)
    norms = np.sqrt([energy(terms) for terms in scene])
    gain = 1 / np.where(norms > DARK, norms, 1)
    readouts = [
        read_out(
            camera.A.forward(terms * gain[channel]),
            settings.R,
            noise=settings.noise,
            bits=settings.bits,
            seed=settings.seed,
            stream=channel,
        )
        for channel, terms in enumerate(scene)
    ]
    capture = Capture(
        readouts=np.stack(readouts),
        R=settings.R,
        gain=gain,
        shape=original.shape,
        sensing=sensing,
        wavelet=settings.wavelet,
        seed=settings.seed,
        fingerprint=camera.fingerprint,
        s=s,
        noise=settings.noise,
        bits=settings.bits,
        peak=peak_of(original),
        size=settings.size,
        gray=bool(settings.gray),
    )
    return capture, original, scene
