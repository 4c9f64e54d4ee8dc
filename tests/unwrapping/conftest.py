import numpy as np
import pytest
from skimage import data, transform


@pytest.fixture(scope="session")
def linear_photo():
    """A picture that the networks were not trained on, in ten bits of linear light."""
    photo = data.stereo_motorcycle()[0][100:400, 200:600]
    return np.rint(transform.rescale(photo, 0.5, channel_axis=2) ** 2.6 * 1023)
