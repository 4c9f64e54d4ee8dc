from fractions import Fraction

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import modimg


@pytest.mark.parametrize("method", ["uhdr", "uhdr-robust"])
@pytest.mark.parametrize(
    ("bits", "exposures"), [(12, [1 / 32, 1]), (16, [1 / 256, 1]), (20, [2**-12, 2**-6, 1])]
)
def test_exposures_without_noise_are_exact(random, method, bits, exposures):
    scene = random.integers(0, 2**bits, (40, 50))
    frames = modimg.fold(scene, exposures=exposures)
    assert np.array_equal(modimg.unwrap(frames, exposures=exposures, method=method), scene)


@pytest.mark.parametrize("bits", [12, 13])
def test_only_the_robust_recursion_survives_noise(camera, bits, seed):
    scene, exposures = np.rint(camera**3 * (2**bits - 1)), [1 / 32, 1]
    frames = modimg.fold(scene, exposures=exposures, noise=0.5, seed=seed)
    plain, robust = (
        np.mean(np.abs(modimg.unwrap(frames, exposures=exposures, method=method) - scene) <= 3)
        for method in ("uhdr", "auto")
    )
    assert plain < 0.97 and robust > 0.999


@pytest.mark.parametrize("short", [1 / 10, 1 / 7.3, 0.37])
def test_uhdr_is_exact_at_any_ratio(random, short):
    scene = random.integers(0, int(255 / short), (50, 50))
    frames = modimg.fold(scene, exposures=[short, 1])
    assert np.array_equal(modimg.unwrap(frames, exposures=[short, 1], method="uhdr"), scene)


def test_the_verdict_is_on_the_result_that_is_returned(camera, seed):
    scene = np.rint(camera**3 * 4095)
    told = {"exposures": [1 / 32, 1], "black": 4}
    frames = modimg.fold(scene, noise=0.5, seed=seed, **told)
    plain, robust = (
        modimg.recover_frames(frames, method=method, reference=scene, **told)
        for method in ("uhdr", "uhdr-robust")
    )
    assert robust.trusted and not plain.trusted
    assert plain.estimated_share_right == pytest.approx(plain.share_right, abs=0.01)


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize("floor", [0, 400])
@pytest.mark.parametrize(("ratio", "black"), [(32, 12), (32, 16), (16, 16), (20, 5), (32, 0)])
def test_a_black_level_is_found_or_doubted(camera, ratio, black, floor, noise, seed):
    scene, times = np.rint(camera**3 * 3000) + floor, [1 / ratio, 1]
    frames = modimg.fold(scene, exposures=times, black=black, noise=noise, seed=seed)
    told, blind = (
        modimg.recover_frames(frames, exposures=times, black=level, reference=scene)
        for level in (black, None)
    )
    assert told.trusted and told.share_right > 0.999
    assert not blind.trusted or (blind.black == black and blind.share_right > 0.999)
    assert blind.trusted or (floor and black)


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize("error", [0.98, 1, 1.02])
def test_exposures_are_refined(camera, error, noise, seed):
    scene = np.rint(camera**3 * 7000)
    frames = modimg.fold(scene, exposures=[error / 32, 1], noise=noise, seed=seed)
    found = modimg.recover_frames(frames, exposures=[1 / 32, 1], reference=scene)
    assert found.trusted and found.share_right > 0.999 and found.black == 0
    assert found.exposures == pytest.approx((error / 32, 1), rel=4e-3 * (error != 1))


def test_a_short_frame_that_wraps_is_unwrapped_but_not_trusted(camera):
    scene = np.rint(camera**2.2 * 8000)
    frames = modimg.fold(scene, exposures=[1 / 16, 1])
    found = modimg.recover_frames(frames, exposures=[1 / 16, 1], reference=scene)
    assert np.mean(scene < 4096) < 0.8 and found.share_right > 0.88
    assert not found.trusted and "shortest frame wrapped" in found.message


def merged_at_an_eighth(light):
    scene = np.minimum(np.rint(light), 4095)
    frames = modimg.fold(scene, exposures=[1 / 8, 1])
    return modimg.recover_frames(frames, exposures=[1 / 8, 1], reference=scene)


@pytest.mark.parametrize(
    ("blur", "level"), [(0.4, 6000), (0.7, 6000), (1.2, 6000), (0.7, 2300), (1.2, 3700)]
)
def test_lamps_that_wrap_the_short_frame_are_not_trusted(linear_photo, blur, level):
    lamps = np.zeros_like(linear_photo)
    lamps[40:52, 50:65] = lamps[90:100, 120:140] = level
    found = merged_at_an_eighth(linear_photo / 3 + ndimage.gaussian_filter(lamps, (blur, blur, 0)))
    assert not found.trusted and "a shorter exposure" in found.message


def test_a_short_frame_that_is_just_filled_is_trusted(linear_photo):
    smooth = ndimage.gaussian_filter(linear_photo, (2, 2, 0))
    found = merged_at_an_eighth(np.minimum(smooth / np.quantile(smooth, 0.98), 1) * 2047)
    assert found.trusted and found.share_right == 1


UNEVEN = [0.5, 0.571, 0.693, 0.787, 0.912, 1]


def test_the_matched_filter_needs_no_short_frame(random, seed):
    scene = random.integers(0, 4096, (40, 50))
    frames = modimg.fold(scene, exposures=UNEVEN, noise=1, seed=seed)
    found = modimg.recover_frames(frames, exposures=UNEVEN, method="matched", ceiling=4095)
    assert found.trusted and np.abs(found.counts - scene).max() < 4
    assert found.noise == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(("times", "ceiling"), [(np.linspace(0.5, 1, 6), 4095), (UNEVEN, 1500)])
def test_even_exposures_or_a_low_ceiling_are_not_trusted(random, times, ceiling, seed):
    frames = modimg.fold(random.integers(0, 4096, (40, 50)), exposures=times, noise=1, seed=seed)
    assert not modimg.recover_frames(frames, exposures=times, ceiling=ceiling).trusted


def test_coarse_readouts_of_a_sparse_scene(sparse_problem):
    A, x, _ = sparse_problem
    coarse = np.rint(np.outer(UNEVEN, A @ x) % 1 * 16) % 16 / 16
    z = modimg.unwrap(coarse, 1, exposures=UNEVEN, method="matched", ceiling=4)
    assert modimg.solve(A, z, 100, reference=x).snr_db > 45


@pytest.mark.parametrize(
    ("bits", "times", "grey"),
    [(12, "1/4,1", True), (10, "1/8,1", False), (14, "1/16,1/4,1", True), (10, "1/64,1", True)],
)
def test_narrow_frames_in_wide_files_ask_for_their_own_R(cli, linear_photo, bits, times, grey):
    shares = [float(Fraction(time)) for time in times.split(",")]
    light = linear_photo[..., 1] if grey else linear_photo
    scene = light / light.max() * 0.7 * 2**bits / shares[0]
    names = [f"{index}.tif" for index in range(len(shares))]
    for name, share in zip(names, shares, strict=True):
        tifffile.imwrite(name, (np.floor(scene * share) % 2**bits).astype(np.uint16))
    command = ["unwrap", *names, "--exposures", times, "-o", "u.npy", "--json"]
    assumed = cli(*command).json
    assert not assumed["trusted"] and f"--R {2**bits}" in assumed["message"]
    assert assumed["black"] == 0
    assert cli(*command, "--R", 2**bits).json["trusted"]
    assert np.array_equal(np.load("u.npy"), np.floor(scene))


def test_dim_frames_that_never_wrapped_keep_the_assumed_R(cli, linear_photo):
    scene = linear_photo / linear_photo.max() * 4000
    for name, share in (("a.tif", 1 / 4), ("b.tif", 1)):
        tifffile.imwrite(name, (scene * share).astype(np.uint16))
    assert cli("unwrap", "a.tif", "b.tif", "--exposures", "1/4,1", "-o", "u.npy", "--json").json[
        "trusted"
    ]


@pytest.mark.parametrize("shape", [(500,), (20, 25)])
@pytest.mark.parametrize(
    ("gain", "rounded"), [(1 / 8, np.rint), (1 / 8, np.floor), (0.15, np.rint)]
)
def test_signed_data_at_two_gains_stays_signed(shape, gain, rounded):
    signal = np.rint(9000 * np.sin(np.arange(500) / 20)).reshape(shape)
    frames = [((rounded(signal * g) + 2048) % 4096 - 2048).astype(np.int16) for g in (gain, 1)]
    found = modimg.recover_frames(frames, 4096, exposures=[gain, 1])
    assert found.trusted and np.array_equal(found.counts, signal)


@pytest.mark.parametrize(("ratio", "top"), [(16, 255), (8, 250), (32, 1000)])
def test_a_frame_that_clipped_is_named(linear_photo, ratio, top):
    scene = linear_photo * 2
    frames = [modimg.fold(scene / ratio), modimg.fold(np.minimum(scene, top))]
    found = modimg.recover_frames(frames, exposures=[1 / ratio, 1])
    assert not found.trusted and "clipped and did not wrap" in found.message
