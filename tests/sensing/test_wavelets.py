import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from modimg import InputError
from modimg.sensing.wavelets import WaveletBasis

shapes = st.tuples(st.integers(1, 70), st.integers(2, 70))


@given(shapes, st.sampled_from(["db1", "db4", "sym8", "coif2"]))
def test_parseval_and_round_trip(shape, wavelet):
    basis, image = WaveletBasis(shape, wavelet), np.random.default_rng(0).random(shape)
    coefficients = basis.analyse(image)
    assert coefficients.size == image.size
    assert np.linalg.norm(coefficients) == pytest.approx(np.linalg.norm(image), rel=1e-10)
    assert np.allclose(basis.synthesise(coefficients), image, rtol=0, atol=1e-10)


@given(shapes)
def test_float32_haar_is_the_same_transform(shape):
    basis, image = WaveletBasis(shape, "haar"), np.random.default_rng(0).random(shape)
    coefficients = basis.analyse(image)
    assert np.allclose(basis.analyse(image.astype(np.float32)), coefficients, atol=1e-4)
    assert np.allclose(basis.synthesise(coefficients.astype(np.float32)), image, atol=1e-4)


@given(shapes)
def test_flat_image_is_one_haar_term(shape):
    assert np.flatnonzero(WaveletBasis(shape, "db1").flat).tolist() == [0]


def test_matches_pywavelets_at_full_depth(small):
    theirs = pywt.coeffs_to_array(pywt.wavedec2(small, "db1", "periodization"))[0]
    ours = WaveletBasis(small.shape, "db1").analyse(small)
    assert np.allclose(np.sort(ours), np.sort(theirs.ravel()))


@pytest.mark.parametrize(
    ("name", "reason"),
    [("bior2.2", "not orthogonal"), ("dmey", "not orthogonal"), ("morl", "not a discrete")],
)
def test_other_wavelets_are_refused(name, reason):
    with pytest.raises(InputError, match=reason):
        WaveletBasis((8, 8), name)
