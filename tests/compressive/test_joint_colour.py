"""Colour as one picture: `dct-rgb`, and a bench with a colour projector."""

import hashlib

import numpy as np
import pytest

import modimg
from modimg.denoising.choice import LEARNED
from modimg.denoising.colour import denoised
from modimg.sensing.colour_basis import ColourBasis

WHOLE = {"sparsify": False, "rate": 0.25}


@pytest.fixture(scope="module")
def cat():
    return modimg.read_image(modimg.sample_path("cat"))[20:84, 30:110]


@pytest.fixture(scope="module")
def tiny(cat):
    return cat[::4, ::4]


@pytest.fixture(scope="module")
def lamp(cat):
    scene = 1e-3 * cat[::2, ::2]
    scene[10:12, 20:22] = 1, 0.4, 0.1
    return scene


def test_the_basis_is_orthonormal_and_a_grey_level_is_its_first_term(random):
    basis, picture = ColourBasis((9, 12, 3)), random.standard_normal((9, 12, 3))
    terms = basis.analyse(picture)
    assert np.linalg.norm(terms) == pytest.approx(np.linalg.norm(picture))
    assert np.allclose(basis.synthesise(terms), picture)
    assert np.flatnonzero(basis.flat).tolist() == [0]


def test_it_beats_three_channels_and_knows_its_error(cat, reconstruct):
    found, apart = (reconstruct(cat, sensing=name, **WHOLE) for name in ("dct-rgb", "dct"))
    assert found.status == "approximate" and found.psnr_db > apart.psnr_db + 2
    assert abs(found.estimated_psnr_db - found.psnr_db) < 3
    assert found.capture.readouts.shape == apart.capture.readouts.shape


def test_a_sparsified_picture_is_exact(tiny, reconstruct):
    found = reconstruct(tiny, sensing="dct-rgb", rate=0.5)
    assert found.status == "exact" and found.psnr_db > 120


def test_a_grey_picture_gets_dct_and_a_note(small):
    with pytest.warns(modimg.Notice, match="not in colour, so dct sensing"):
        assert modimg.simulate(small, sensing="dct-rgb").sensing == "dct"


@pytest.mark.parametrize("converter", ["folding", "adaptive", "saturating"])
def test_every_converter_through_a_file(tmp_path, tiny, seed, converter):
    options = {"bits": 6, "noise": 0.003, "converter": converter, "seed": seed, "rate": 0.4}
    modimg.write_capture(
        tmp_path / "c.npz", modimg.simulate(tiny, sensing="dct-rgb", sparsify=False, **options)
    )
    found = modimg.recover(modimg.read_capture(tmp_path / "c.npz"), reference=tiny)
    assert found.status == "approximate" and found.psnr_db > 23
    assert found.plot().axes


def test_gains_show_the_shadows_beside_a_coloured_lamp(lamp, reconstruct):
    fixed, gained = (
        reconstruct(lamp, sensing="dct-rgb", bits=4, converter=converter, **WHOLE)
        for converter in ("folding", "adaptive")
    )
    assert gained.status == "approximate"
    assert gained.tone_mapped_psnr_db > fixed.tone_mapped_psnr_db + 8


def test_a_coloured_lamp_leaves_no_fringe(lamp, random):
    sigma = 2e-5
    clean = denoised(LEARNED, lamp + sigma * random.standard_normal(lamp.shape), sigma)
    assert np.abs(clean - lamp)[6:16, 16:26].max() < 7 * sigma


def test_a_captures_operator_gives_all_its_readouts(tiny, seed):
    capture = modimg.simulate(tiny, sensing="dct-rgb", seed=seed, **WHOLE)
    light = capture.operator() @ ColourBasis(tiny.shape).analyse(tiny)
    assert np.allclose(np.mod(light, capture.R), capture.readouts.ravel())
    with pytest.raises(modimg.InputError, match="channel"):
        capture.operator(1)


def test_a_denoiser_with_a_channel_axis_is_given_all_three(tiny):
    seen = set()

    def plain(image, sigma):
        seen.add(("plain", image.shape))
        return 0.5 * (image + image.mean())

    def in_colour(image, sigma, channel_axis):
        seen.add((channel_axis, image.shape))
        return 0.5 * (image + image.mean())

    for sensing, denoiser in (("dct-rgb", plain), ("dct-rgb", in_colour), ("dct", in_colour)):
        modimg.reconstruct(tiny, sensing=sensing, denoiser=denoiser, **WHOLE)
    assert seen == {("plain", (16, 20)), (-1, (16, 20, 3)), (None, (16, 20))}


def test_colour_patterns_never_change():
    patterns = modimg.patterns((9, 11, 3), 20, seed=5)
    assert patterns.shape == (20, 9, 11, 3) and patterns.dtype == np.uint8
    assert hashlib.sha256(patterns.tobytes()).hexdigest()[:16] == "6dfbe513a9892e30"


@pytest.mark.parametrize("layout", ["stack", "last", "matrix", "columns", "enlarged"])
def test_solve_takes_colour_patterns_in_any_layout(tiny, seed, layout):
    A = modimg.patterns(tiny.shape, 500, seed)
    light = np.tensordot(A, tiny, 3)
    R = 5 * light.std()
    given, options = {
        "stack": (A, {}),
        "last": (np.moveaxis(A, 0, -1), {}),
        "matrix": (A.reshape(500, -1), {"shape": tiny.shape}),
        "columns": (A.reshape(500, -1, order="F"), {"shape": tiny.shape, "order": "F"}),
        "enlarged": (A.repeat(2, 1).repeat(2, 2), {"shape": tiny.shape}),
    }[layout]
    found = modimg.solve(given, light % R, R, reference=tiny, **options)
    assert found.status == "approximate" and found.psnr_db > 25


def test_a_colour_bench_with_gains(lamp, seed):
    scene, A = lamp[4:16, 14:26], modimg.patterns((12, 12, 3), 224, seed)
    light, gains, found = np.tensordot(A, scene, 3), np.ones(224), None
    R = 6 * light.std()
    fixed = modimg.solve(A, np.rint(light * 16 / R) % 16, R, bits=4, reference=scene)
    for end in range(96, 225, 32):
        codes = np.rint((gains * light)[:end] * 16 / R) % 16
        told = {"bits": 4, "gains": gains[:end], "start": found, "reference": scene}
        found = modimg.solve(A[:end], codes, R, **told)
        gains[end:] = found.next_gain
    assert found.status == "approximate" and found.psnr_db > fixed.psnr_db + 8


@pytest.mark.parametrize("output", ["bench", "A.npy", "A.tif", "A.mat"])
def test_colour_patterns_through_files(cli, tiny, output):
    flags = "--shape", "16x20x3"
    assert cli("patterns", *flags, "--m", 400, "--scale", 2, "-o", output).code == 0
    light = np.tensordot(modimg.patterns(tiny.shape, 400), tiny, 3)
    np.savetxt("y.csv", light % (R := 5 * light.std()))
    assert cli("recover", "y.csv", "--matrix", output, "--R", R, *flags, "-o", "x.npy").code == 0
    assert np.std(np.load("x.npy") - tiny) < 0.07


@pytest.mark.parametrize("format", ["png", "bmp"])
def test_a_folder_in_colour_needs_the_flag(cli, refuses, tiny, format):
    cli("patterns", "--shape", "16x20x3", "--m", 400, "--format", format, "-o", "bench")
    np.save("scene.npy", tiny)
    refuses("unless --shape is HxWx3", "reconstruct", "scene.npy", "--matrix", "bench")
    assert cli("reconstruct", "scene.npy", "--matrix", "bench", "--shape", "16x20x3").code == 0


@pytest.mark.parametrize(
    ("A", "options", "cause"),
    [
        (np.ones((30, 8, 8, 3)), {"shape": (8, 8)}, "the shape is 8x8x3"),
        (np.ones((30, 8, 8)), {"shape": (8, 8, 3)}, "m x H x W x 3"),
        (np.ones((30, 8, 8, 2)), {}, "m x H x W x 3"),
        (np.ones((31, 8, 8, 3)), {}, "31 patterns"),
        (np.ones((30, 192)), {"shape": (8, 6, 4)}, "HxWx3"),
        (np.ones((30, 192)), {"shape": (8, 8, 3), "block": (8, 8)}, "block camera"),
    ],
)
def test_colour_patterns_that_do_not_fit(A, options, cause):
    with pytest.raises(modimg.InputError, match=cause):
        modimg.solve(A, np.arange(30.0) / 10, 4, **options)
