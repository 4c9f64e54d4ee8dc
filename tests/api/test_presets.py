import warnings

import numpy as np
import pytest

import modimg


@pytest.fixture(scope="module")
def colour():
    return modimg.read_image(modimg.sample_path("cat"))[20:84:4, 30:110:4]


@pytest.fixture(scope="module")
def lamps(small):
    """Enough highlights to take all the terms that sparsifying keeps."""
    scene = 1e-3 * (0.02 + small[::2, ::2])
    scene[3::9, 2::7] = 1
    return scene


@pytest.mark.parametrize(
    ("options", "sensing", "converter", "s"),
    [
        ({"preset": "hdr"}, "dct-rgb", "folding", None),
        ({"preset": "hdr", "bits": 4}, "dct-rgb", "adaptive", None),
        ({"preset": "hdr", "gray": True}, "dct", "folding", None),
        ({"preset": "photograph", "bits": 8}, "multiscale-rgb", "folding", None),
        ({"preset": "photograph", "gray": True}, "multiscale", "folding", None),
        ({"preset": "photograph", "bits": 4, "converter": "adaptive"}, "dct-rgb", "adaptive", None),
        ({"preset": "hdr", "bits": 4, "converter": "folding"}, "dct-rgb", "folding", None),
        ({"preset": "hdr", "sensing": "hadamard"}, "hadamard", "folding", None),
        ({"preset": "hdr", "s": 9}, "dct-rgb", "folding", 9),
        ({"preset": "hdr", "sparsify": True, "m": 120}, "dct-rgb", "folding", 16),
    ],
)
def test_a_preset_fills_in_what_was_not_given(colour, options, sensing, converter, s):
    with warnings.catch_warnings():
        warnings.simplefilter("error", modimg.Notice)
        capture = modimg.simulate(colour, **options)
    assert (capture.sensing, capture.converter, capture.s) == (sensing, converter, s)


def test_the_commands_take_a_preset(cli, refuses, tmp_path, colour):
    (tmp_path / "in").mkdir()
    np.save("in/a.npy", colour)
    for command in (["reconstruct", "in/a.npy"], ["simulate", "in/a.npy", "-o", "c.npz"]):
        facts = cli(*command, "--preset", "hdr", "--bits", 6, "--json").json
        assert (facts["sensing"], facts["converter"], facts["s"]) == ("dct-rgb", "adaptive", None)
    flags = "--preset", "hdr", "--bits", 6, "--converter", "folding", "--jobs", 1, "--json"
    (row,) = cli("batch", "in", "-o", "out", *flags).json["rows"]
    assert (row["sensing"], row["converter"], row["s"]) == ("dct-rgb", "folding", None)
    refuses("preset", "reconstruct", "in/a.npy", "--preset", "night")


def test_sparsifying_that_ruins_a_scene_names_the_preset(lamps, small):
    with pytest.warns(modimg.Notice, match="--preset hdr"):
        modimg.simulate(lamps)
    with warnings.catch_warnings():
        warnings.simplefilter("error", modimg.Notice)
        modimg.simulate(lamps, preset="hdr")
        modimg.simulate(small)


@pytest.mark.parametrize("is_high", [False, True])
@pytest.mark.parametrize("sparsify", [False, True])
def test_the_report_suits_the_scenes(tmp_path, lamps, small, is_high, sparsify):
    (tmp_path / "in").mkdir()
    np.save(tmp_path / "in" / "a.npy", lamps if is_high else small[::2, ::2])
    modimg.batch(tmp_path / "in", tmp_path / "out", jobs=1, sparsify=sparsify, rate=0.5)
    page = (tmp_path / "out" / "report.html").read_text()
    assert ("Median tone-mapped PSNR" in page) == is_high
    assert ("sparsifying" in page) == sparsify
    assert (page.index("<small>tone-mapped<") < page.index("<small>original<")) == is_high


def test_photons_give_the_noise_of_counting_them(small, random, seed):
    """Patterns of +1 and -1 are shown as their two halves, whose counts are subtracted."""
    scene, photons = small[::4, ::4], 1e4
    capture = modimg.simulate(scene, sensing="hadamard", sparsify=False, photons=photons, seed=seed)
    halves = random.poisson(photons / 2, (2, 20_000)) * scene.sum() / photons
    assert capture.noise == pytest.approx(np.std(halves[0] - halves[1]) * capture.gain[0], rel=0.03)


@pytest.mark.parametrize("sensing", ["gaussian", "dct", "multiscale", "multiscale-rgb", "dct-rgb"])
def test_fewer_photons_make_more_noise_under_any_sensing(colour, sensing):
    dim, bright, both = (
        modimg.simulate(colour, sensing=sensing, photons=photons, noise=noise)
        for photons, noise in ((1e4, 0), (1e6, 0), (1e6, 0.02))
    )
    assert dim.noise == pytest.approx(10 * bright.noise) and 0.001 < bright.noise < 0.05
    assert both.noise == pytest.approx(np.hypot(0.02, bright.noise))
    assert not np.allclose(dim.readouts, bright.readouts)


def test_photons_need_light(small):
    with pytest.raises(modimg.InputError, match="not negative"):
        modimg.simulate(small - 0.5, photons=1e6)
