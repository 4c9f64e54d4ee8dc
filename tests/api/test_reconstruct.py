import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import modimg
from modimg.compressive.preparation import posed
from modimg.compressive.setup import setup_of
from modimg.sensing.capture import camera_of
from modimg.sensing.operators import OperatorCache


@settings(max_examples=30)
@given(
    height=st.integers(8, 48),
    width=st.integers(8, 48),
    colour=st.sampled_from([(), (1,), (3,)]),
    sensing=st.sampled_from(["gaussian", "dct", "hadamard"]),
)
def test_any_size_is_exact_at_the_defaults(seed, height, width, colour, sensing):
    cat = modimg.read_image(modimg.sample_path("cat"))[20 : 20 + height, 40 : 40 + width]
    image = cat[..., : colour[0]] if colour else cat[..., 0]
    result = modimg.reconstruct(image, sensing=sensing, seed=seed)
    assert result.image.shape == image.shape
    assert result.status == "exact" and result.psnr_db > 120


def test_the_papers_hardest_setting(camera, reconstruct):
    steps = []
    result = reconstruct(camera, m=4000, s=800, R=4, progress=steps.append)
    wrong_bins = [np.count_nonzero(step.bins != steps[-1].bins) for step in steps]
    assert wrong_bins[0] > 100 and wrong_bins[2] == 0
    assert (result.method, result.capture.sensing, result.status) == ("moram", "gaussian", "exact")
    assert result.psnr_db > 120


def test_the_published_algorithm_is_close_but_not_exact(small, random):
    """It misses one draw in 30 here, and must then say so."""
    for seed in random.integers(2**31, size=4).tolist():
        result = modimg.reconstruct(small, size=32, s=25, method="moram-paper", seed=seed)
        if result.status != "failed":
            break
        assert result.psnr_db < 30
    assert result.status == "approximate" and result.psnr_db > 65


@pytest.mark.parametrize("level", [0, 0.3, 1000])
@pytest.mark.parametrize("options", [{}, {"method": "amp"}, {"sparsify": False}])
def test_black_and_flat(level, options, reconstruct):
    result = reconstruct(np.full((9, 13), level, float), **options)
    assert result.status == "exact"
    assert np.allclose(result.image, level, rtol=1e-7, atol=0)


def test_scores_agree_with_scikit_image(small, reconstruct):
    result = reconstruct(small, noise=0.02)
    image, scene = result.image, result.scene
    assert result.psnr_db == pytest.approx(peak_signal_noise_ratio(scene, image, data_range=1))
    assert result.psnr_original_db == pytest.approx(
        peak_signal_noise_ratio(small, image, data_range=1)
    )
    assert result.ssim == pytest.approx(structural_similarity(small, image, data_range=1))
    assert result.snr_db == pytest.approx(
        10 * np.log10((scene**2).sum() / ((scene - image) ** 2).sum())
    )


def test_the_reference_changes_only_the_scores(small, random):
    capture = modimg.simulate(small, noise=0.02)
    blind, misled = (
        modimg.recover(capture),
        modimg.recover(capture, reference=random.random((64, 64))),
    )
    assert np.array_equal(blind.image, misled.image)
    assert blind.psnr_db is None and misled.psnr_db < 15


@pytest.mark.parametrize(
    ("options", "method"),
    [({}, "moram"), ({"R": 3.9}, "amp"), ({"noise": 0.01}, "amp"), ({"bits": 8}, "amp")],
)
def test_auto_names_its_choice(small, options, method, reconstruct):
    assert reconstruct(small, size=16, **options).method == method


def test_size_gray_and_integers(reconstruct):
    cat = modimg.read_counts(modimg.sample_path("cat"))
    cat.flags.writeable = False
    result = reconstruct(cat, size=30, gray=True, wavelet="sym4")
    assert result.image.shape == (20, 30) and result.status == "exact"
    assert 0.3 < result.image.mean() < 0.6
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.status = "failed"


def test_a_thin_rate_runs_and_advises(camera, reconstruct):
    with pytest.warns(modimg.Notice, match="--size or a higher --rate"):
        assert reconstruct(camera, m=250).status == "exact"


def test_a_changed_operator_is_an_error(small):
    with pytest.raises(modimg.InputError, match="fingerprint"):
        modimg.recover(dataclasses.replace(modimg.simulate(small, size=16), seed=1))


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.ones((7, 20)), "least is 8x8"),
        (np.ones(100), "must be HxW"),
        (np.ones((9, 9, 5)), "must be HxW"),
        (np.full((9, 9), np.inf), "NaN or Inf in 81"),
        ("camera.png", "must hold numbers"),
    ],
)
def test_bad_images(image, cause):
    with pytest.raises(ValueError, match=cause):
        modimg.reconstruct(image)


@pytest.mark.parametrize("options", [{}, {"R": 1.2}, {"sparsify": False, "noise": 0.01}])
def test_no_solver_is_told_the_scenes_size(small, seed, options):
    capture = modimg.simulate(small, size=32, rate=0.5, seed=seed, **options)
    setup, y = setup_of(capture, camera_of(capture, OperatorCache())), capture.readouts[0]
    problems = [
        posed(dataclasses.replace(setup, exposure=gain), y, 0, None).problem
        for gain in (capture.gain, None)
    ]
    assert np.array_equal(problems[0].y, problems[1].y) and problems[0].R == problems[1].R
