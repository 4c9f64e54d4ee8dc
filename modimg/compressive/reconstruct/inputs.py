"""What the second stage is given, and what each of its methods offers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from modimg.arrays import Array
from modimg.compressive.problem import Denoiser, Traits
from modimg.compressive.rounds import WarmStart
from modimg.compressive.unfolded import UnfoldedReadouts, Watcher
from modimg.sensing.linear import Operator
from modimg.sensing.wavelets import WaveletBasis, on_pixels


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """Unfolded readouts of a photograph. Nothing here tells of periods or gains."""

    A: Operator  # on wavelet terms
    basis: WaveletBasis
    traits: Traits
    readouts: UnfoldedReadouts
    held_out: Array
    denoiser: Denoiser
    start: Array  # the first stage's x, from the readouts that are not held out
    start_error: float  # the variance with which that predicts a readout
    warm_start: (
        WarmStart | None
    )  # of message passing with this denoiser, which need not be done again
    watch: Watcher
    highlights: Array | None = None  # of the brightness, if x is a colour difference beside it

    @cached_property
    def on_pixels(self) -> Operator:
        return on_pixels(self.A, self.basis)

    @cached_property
    def shown(self) -> Array:
        return np.asarray(self.readouts.is_useful & ~self.held_out)

    def misfit(self, predicted: Array, levelled_on: Array) -> Array:
        """With the levels that suit the readouts where `levelled_on` is true."""
        misfit = self.readouts.z - predicted
        return np.asarray(misfit - self.readouts.levels_in(misfit, levelled_on))

    def tell_of(self, picture: Array) -> Array:
        """Show the watcher this picture, and return it."""
        predicted = self.on_pixels.forward(picture.ravel())
        misfit = self.misfit(predicted, self.shown) * self.readouts.is_useful
        self.watch(predicted, misfit, partial(self.basis.analyse, picture))
        return picture


@dataclass(frozen=True, eq=False)
class Candidate:
    """One prior's picture, as wavelet terms."""

    validation: Array  # from the readouts that are not held out
    finish: Callable[[], Array]  # goes on with them all
    denoiser: Denoiser
