import numpy as np
import pytest

import modimg
from modimg.sensing.colour import shared_out
from modimg.sensing.sensor import wrap

RGB = {"sensing": "multiscale-rgb", "sparsify": False, "rate": 0.15}


@pytest.fixture(scope="module")
def cat():
    return modimg.read_image(modimg.sample_path("cat"))[20:84, 30:110]


@pytest.mark.parametrize(("count", "most"), [(1, 64), (2, 64), (100, 1000), (600, 1000), (64, 64)])
def test_the_readouts_are_as_many_as_three_channels_take(count, most):
    shares = shared_out(count, most)
    assert sum(shares) == 3 * count and 1 <= min(shares) <= max(shares) <= most


@pytest.mark.parametrize("sensor", [{}, {"R": 2.5, "bits": 8}, {"noise": 0.003}])
def test_it_beats_three_channels_and_knows_its_error(cat, reconstruct, sensor):
    found, apart = (
        reconstruct(cat, **RGB | sensor | {"sensing": name})
        for name in ("multiscale-rgb", "multiscale")
    )
    assert found.status == "approximate" and found.psnr_db > apart.psnr_db + 1.5
    assert abs(found.estimated_psnr_db - found.psnr_db) < 3
    assert found.capture.readouts.shape == apart.capture.readouts.shape


def test_one_gain_gives_the_readouts_a_spread_of_one(cat):
    capture = modimg.simulate(cat, R=1000, **RGB)
    assert np.ptp(capture.gain) == 0
    assert np.sqrt(np.mean(wrap(capture.readouts, 1000) ** 2)) == pytest.approx(1)


@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0, 0), (0, 0.2, 1)])
def test_grey_and_pure_colours(small, reconstruct, tint):
    found = reconstruct(small[..., None] * tint, **RGB | {"rate": 0.3})
    assert found.status == "approximate" and found.psnr_db > 25


def test_too_small_a_period_fails(cat, reconstruct):
    assert reconstruct(cat, R=0.15, **RGB).status == "failed"


def test_a_sparsified_scene_is_exact_from_its_capture(cat, tmp_path, seed):
    modimg.write_capture(
        tmp_path / "c.npz", modimg.simulate(cat, sensing=RGB["sensing"], seed=seed)
    )
    found = modimg.recover(modimg.read_capture(tmp_path / "c.npz"), reference=cat)
    assert found.status == "exact" and found.psnr_db > 120 > found.psnr_original_db > 25


def test_batch_sweep_and_a_grey_picture(cat, picture, tmp_path):
    modimg.write_image(tmp_path / "cat.png", cat[:32, :32])
    rows = modimg.batch(tmp_path, tmp_path / "out", jobs=1, **RGB | {"rate": 0.3}).rows
    assert [row["sensing"] for row in rows] == ["multiscale-rgb", "multiscale"]
    assert {row["status"] for row in rows} == {"approximate"}
    grid = {"method": "amp", "m": 500, "s": 40, "R": 4.5, "jobs": 1}
    swept = modimg.sweep(image=tmp_path / "cat.png", sensing="multiscale-rgb", **grid)
    assert swept.cells[0]["success_rate"] == 1


@pytest.mark.parametrize("tint", [(1, 0.4, 0.1), (0.1, 0.4, 1), (0.3, 1, 0.3)])
def test_a_coloured_highlight_does_not_ring_through_the_shadows(cat, reconstruct, tint):
    scene = 1e-3 * (0.05 + cat[:48, :48])
    scene[20:22, 30:32] = np.multiply.outer([[1, 0.7], [0.4, 0.9]], tint)
    options = RGB | {"rate": 0.3}
    found, grey = reconstruct(scene, **options), reconstruct(scene.mean(axis=2), **options)
    assert found.status == "approximate"
    assert found.tone_mapped_psnr_db > grey.tone_mapped_psnr_db - 6
