from pathlib import Path

import numpy as np
import pytest

import modimg


@pytest.fixture
def scene(cli, random):
    counts = random.integers(0, 4096, (20, 24, 3), dtype=np.uint16)
    modimg.write_counts("scene.png", counts)
    return counts


@pytest.mark.parametrize("output", ["out.png", "out.exr", "out.tif", "out.npy"])
def test_two_exposures_round_trip(cli, scene, output):
    cli("fold", "scene.png", "--exposures", "1/32,1", "-o", "f.png")
    assert np.array_equal(modimg.read_counts("f_1.png"), scene % 256)
    flags = ["--exposures", "1,0.03125", "--reference", "scene.png", "--json"]
    facts = cli("unwrap", "f_1.png", "f_0.png", "-o", output, *flags).json
    assert (facts["R"], facts["method"], facts["share_right"]) == (256, "likelihood", 1)
    assert np.array_equal(modimg.read_counts(output), scene)


def test_one_rough_frame_is_not_trusted(cli, scene):
    cli("fold", "scene.png", "--scene-bits", 10, "-o", "f.png")
    assert np.array_equal(modimg.read_counts("f.png"), (scene >> 2) % 256)
    flags = ["--reference", "scene.png", "--scene-bits", 10, "--figure", "figure.png"]
    result = cli("unwrap", "f.png", "-o", "out.tif", *flags)
    assert "cannot be trusted" in result.out and "second exposure" in result.out
    assert "at peak 1023" in result.out


def test_signal_in_text(cli):
    signal = np.rint(5000 - 5000 * np.cos(np.arange(400) / 20))
    np.savetxt("signal.csv", signal, header="volts", comments="")
    cli("fold", "signal.csv", "-o", "f.csv")
    assert cli("unwrap", "f.csv", "--R", 256, "-o", "out.npy", "--figure", "f.png").code == 0
    assert np.array_equal(np.load("out.npy"), signal)


def test_wrong_exposures_fail(cli, scene):
    cli("fold", "scene.png", "--exposures", "1/32,1", "-o", "f.png")
    assert cli("unwrap", "f_0.png", "f_1.png", "--exposures", "1/20,1", "-o", "o.npy").code == 3


def test_refusals(cli, refuses, scene):
    cli("fold", "scene.png", "--exposures", "1/32,1", "-o", "f.png")
    np.save("nan.npy", np.full((9, 9), np.nan))
    np.save("other.npy", np.zeros((9, 9)))
    for cause, *arguments in [
        ("NaN", "nan.npy", "--R", 256),
        ("differ in shape", "f_0.png", "other.npy", "--exposures", "0.5,1", "--R", 256),
        ("2 frame(s) but 0", "f_0.png", "f_1.png"),
        ("2 frame(s) but 3", "f_0.png", "f_1.png", "--exposures", "1,2,3"),
        ("positive", "f_0.png", "f_1.png", "--exposures", "0,1"),
        ("not a list", "f_0.png", "--exposures", "1/0"),
        ("bridge", "f_0.png", "f_1.png", "--exposures", "1,1000"),
        ("more than R", "scene.png", "--R", 256),
        ("give --R", "other.npy"),
        ("1-D", "f_1.png", "--method", "unlimited"),
        ("several frames", "f_1.png", "--method", "uhdr"),
        ("reference is 9x9", "f_1.png", "--reference", "other.npy"),
    ]:
        refuses(cause, "unwrap", *arguments, "-o", "out.npy")
    refuses("exactly", "fold", "scene.png", "-o", "f.jpg")
    refuses("bits", "fold", "scene.png", "-o", "f.png", "--bits", 99)


def test_python_and_the_command_agree_on_a_twelve_bit_file(cli):
    scene = np.add.outer(np.arange(40) * 150, np.arange(50) * 120)
    Path("f.pgm").write_bytes(b"P5 50 40 4095\n" + (scene % 4096).astype(">u2").tobytes())
    modimg.write_counts("scene.npy", scene)
    facts = cli("unwrap", "f.pgm", "-o", "u.npy", "--reference", "scene.npy", "--json").json
    frame = modimg.read_counts("f.pgm")
    result = modimg.recover_frames(frame, reference=scene)
    assert (result.R, result.share_right) == (4096, 1)
    assert all(facts[key] == value for key, value in result.to_dict().items() if key != "seconds")
    assert np.array_equal(modimg.unwrap(frame[:30].copy()), scene[:30])
    assert type(frame * 2) is np.ndarray and type(frame.max()) is np.uint16
    assert str(result).startswith("approximate") and result._repr_png_().startswith(b"\x89PNG")
