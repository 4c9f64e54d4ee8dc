"""Simulating the compressive camera: image -> scene -> Capture."""

import math
from typing import Any

import numpy as np

from modimg.arrays import Array, energy, peak_of, rms
from modimg.errors import notify
from modimg.sensing.capture import Capture
from modimg.sensing.operators import OPERATORS, OperatorCache, choose_sensing
from modimg.sensing.scene import coefficients_of, prepare
from modimg.sensing.sensor import read_out
from modimg.sensing.settings import Settings
from modimg.threads import reproducible

THIN_RATE = 0.05  # with fewer readouts per pixel, even an exact result looks blocky
COUNT_LIKE_R = {2**bits - top for bits in range(6, 17) for top in (0, 1)}  # such as 255 and 256
DARK = 1e-150  # a channel with a smaller norm is black, and is given a gain of 1


@reproducible()
def photograph(
    image: object, settings: Settings, operators: OperatorCache
) -> tuple[Capture, Array, list[tuple[Array, Array]]]:
    """The capture, the picture as prepared, and the places and values of the terms kept."""
    original = prepare(image, size=settings.size, gray=settings.gray, copy=False)
    n = original.shape[0] * original.shape[1]
    m, s = settings.readouts_for(n), settings.terms_for(n)
    sensing = choose_sensing(settings.sensing, m, n)
    camera = operators.get(sensing, m, original.shape, settings.wavelet, settings.seed)
    if m < THIN_RATE * n:
        notify(
            f"m={m} is only {m / n:.1%} of the {n} pixels; "
            "a smaller --size or a higher --rate would give a better picture"
        )

    if settings.R in COUNT_LIKE_R:
        notify(
            f"R={settings.R:g} is in spreads of the readouts and not in counts, so nothing wraps; "
            "try --R 4.5, or for a camera that folds each pixel, fold and unwrap"
        )
    kind, gain, light, sensed = OPERATORS[sensing], [], [], []
    for channel, terms in enumerate(coefficients_of(original, camera.basis, s, kind.colour)):
        A = camera.others[channel - 1] if camera.others and channel else camera.A
        # Where the patterns favour some terms, the norm no longer gives the readouts' spread.
        gain.append(_gain(math.sqrt(energy(terms)) if kind.even else rms(A.forward(terms))))
        light.append(A.forward(terms * gain[-1]))
        if s is not None:
            sensed.append((np.flatnonzero(terms), terms[terms != 0]))
    if kind.colour:  # one detector, and so one gain
        together = np.concatenate([row / own for row, own in zip(light, gain, strict=True)])
        gain = [_gain(rms(together))] * len(gain)
        light = np.split(together * gain[0], len(gain))
    sensor: dict[str, Any] = {"noise": settings.noise, "bits": settings.bits, "seed": settings.seed}
    readouts = [read_out(row, settings.R, stream=at, **sensor) for at, row in enumerate(light)]
    capture = Capture(
        readouts=np.stack(readouts),
        R=settings.R,
        gain=np.array(gain),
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
    return capture, original, sensed


def _gain(spread: float) -> float:
    return 1 / spread if spread > DARK else 1.0
