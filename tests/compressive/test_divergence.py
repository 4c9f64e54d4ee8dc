"""The mean derivative of a user's denoiser, as message passing measures it."""

import numpy as np
import pytest

from modimg.compressive.priors.band_priors import BandPrior
from modimg.compressive.priors.denoiser_prior import DenoiserPrior
from modimg.denoising.bands import Bands

SHAPE, SLOPE = (64, 64), 0.2


def on_pixels(denoiser):
    return DenoiserPrior(SHAPE, None, denoiser)


def on_a_band(denoiser):
    return BandPrior(SHAPE, np.arange(1, 64 * 64), lambda v: Bands(0.0, 2.0, 0.0), denoiser)


@pytest.mark.parametrize("prior_with", [on_pixels, on_a_band])
@pytest.mark.parametrize("jump", [0, 0.5])
def test_a_denoiser_that_jumps_is_measured_as_a_smooth_one_is(random, prior_with, jump):
    def denoiser(image, sigma):
        return SLOPE * image + jump * sigma * random.standard_normal(SHAPE)

    prior = prior_with(denoiser)
    found = [prior(random.standard_normal(64 * 64), 1.0)[1] for _ in range(9)]
    assert np.median(np.abs(np.subtract(found, SLOPE))) < 0.07
