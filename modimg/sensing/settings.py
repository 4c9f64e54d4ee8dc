"""The options of a simulated capture: their checks, and the defaults for m and s."""

import math
from dataclasses import dataclass
from typing import Any

from modimg import checks, defaults
from modimg.errors import InputError, notify
from modimg.sensing.operators import OPERATORS
from modimg.sensing.sensor import Sensor
from modimg.sensing.wavelets import orthogonal_wavelet

# The default s leaves this many readouts for each s ln(n / s), after a reserve that small
# problems need. MoRAM recovers photographs from about 1.2.
READOUTS_PER_NAT = 1.6
RESERVE = 14
CONVERTERS = ("folding", "adaptive", "saturating")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked on creation. `modimg.simulate` describes each field."""

    m: int | None = None
    rate: float | None = None
    R: float = defaults.R
    s: int | None = None
    sparsify: bool = True
    size: int | None = None
    gray: bool = False
    wavelet: str = defaults.WAVELET
    sensing: str = "auto"
    noise: float = 0.0
    bits: int | None = None
    seed: int = 0
    converter: str = "folding"
    photons: float | None = None
    preset: str | None = None  # `with_preset` has set the other fields by it

    def __post_init__(self) -> None:
        clean: dict[str, object] = {
            "R": checks.positive("R", self.R),
            "noise": checks.non_negative("noise", self.noise),
            "seed": checks.whole("seed", self.seed, 0, defaults.MAX_SEED),
        }
        for name, least, most in (
            ("m", 1, None),
            ("s", 1, None),
            ("size", defaults.MIN_SIDE, None),
            ("bits", 1, defaults.MAX_BITS),
        ):
            if getattr(self, name) is not None:
                clean[name] = checks.whole(name, getattr(self, name), least, most)
        for name in ("rate", "photons"):
            if getattr(self, name) is not None:
                clean[name] = checks.positive(name, getattr(self, name))
        for name, value in clean.items():
            object.__setattr__(self, name, value)

        if not defaults.MIN_R <= self.R <= defaults.MAX_R:
            raise InputError(
                f"R must be from {defaults.MIN_R:g} to {defaults.MAX_R:g}, not {self.R:g}"
            )
        if self.noise > defaults.MAX_R:
            raise InputError(f"noise must be at most {defaults.MAX_R:g}, not {self.noise:g}")
        if self.rate is not None and self.rate > 1:
            raise InputError(f"rate is readouts per pixel and must be at most 1, not {self.rate}")
        if self.m is not None and self.rate is not None:
            raise InputError("give --m or --rate, not both")
        if self.s is not None and not self.sparsify:
            raise InputError("give --s or --no-sparsify, not both")
        checks.one_of("sensing", self.sensing, ["auto", *OPERATORS])
        checks.one_of("converter", self.converter, CONVERTERS)
        orthogonal_wavelet(self.wavelet)

    @property
    def sensor(self) -> Sensor:
        return Sensor.with_bits(self.R, self.noise, self.bits, self.converter)

    def converter_in_effect(self) -> str:
        if self.converter == "adaptive" and self.bits is None:
            notify(
                "--converter adaptive has no effect without --bits: gains only refine the rounding"
            )
            return "folding"
        return self.converter

    def readouts_for(self, n: int) -> int:
        return self.m or max(1, round((self.rate or defaults.RATE) * n))

    def sizes_for(self, n: int) -> dict[str, Any]:
        """As a sweep's tables show them."""
        return {"m": self.readouts_for(n), "s": self.terms_for(n), "R": self.R}

    def terms_for(self, n: int) -> int | None:
        if self.s is not None and self.s > n:
            raise InputError(f"s={self.s} is more than the picture's {n} pixels")
        return (self.s or default_sparsity(self.readouts_for(n), n)) if self.sparsify else None


def default_sparsity(m: int, n: int) -> int:
    """2m/15, lowered until m readouts can single out s terms among n."""
    s = min(2 * m // 15, n)
    while s > 1 and m - RESERVE < READOUTS_PER_NAT * s * math.log(n / s):
        s -= 1 + s // 200
    return max(s, 1)
