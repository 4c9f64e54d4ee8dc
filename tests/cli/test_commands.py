import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import modimg
from modimg.cli.main import group
from modimg.compressive.plan import METHODS
from modimg.sensing.operators import OPERATORS
from modimg.unwrapping.one_frame import ONE_FRAME
from modimg.unwrapping.stacks.merge import SEVERAL_FRAMES

KEYS = {"method", "sensing", "m", "s", "R", "status", "iterations", "seconds", "estimated_psnr_db"}
SCORES = {"psnr_db", "snr_db", "psnr_original_db", "ssim"}


def test_reconstruct(cli, picture):
    result = cli("reconstruct", picture, "--m", 400, "--R", 4.5, "--figure", "f.png")
    assert result.code == 0 and result.out.startswith("exact")
    assert "sparsified" in result.out and "original" in result.out
    scene = modimg.reconstruct(modimg.read_image(picture), m=400).scene
    assert np.allclose(modimg.read_image("in_recon.png"), np.clip(scene, 0, 1), atol=0.51 / 255)
    assert modimg.read_image("f.png").shape[1] > 1000


@pytest.mark.parametrize("level", [0, 0.5])
def test_json_is_strict_even_for_a_perfect_result(cli, level):
    modimg.write_image("flat.png", np.full((8, 8), level))
    result = cli("reconstruct", "flat.png", "--json", "--quiet")
    assert result.json.keys() >= KEYS | SCORES and result.err == ""
    assert result.json["psnr_db"] > 120


def test_failure_exits_3_and_advises(cli, picture):
    result = cli("reconstruct", picture, "--R", 0.3, "--method", "moram", "--json")
    assert (result.code, result.json["status"]) == (3, "failed")
    assert "--method amp" in result.err


def test_depth_survives_a_capture(cli, small):
    modimg.write_image("deep.png", small[:16, :16], depth=16)
    cli("simulate", "deep.png", "-o", "c.npz")
    assert cli("recover", "c.npz", "-o", "out.png", "--figure", "f.png").code == 0
    assert modimg.read_counts("out.png").dtype == np.uint16


@pytest.mark.parametrize("flags", [[], ["--sensing", "dct", "--bits", "10", "--R", "2"]])
def test_two_halves_equal_the_whole_in_another_process(cli, flags):
    flags, source = [*flags, "--size", 80, "--gray"], modimg.sample_path("astronaut")
    whole = cli("reconstruct", source, *flags, "-o", "whole.npy", "--json").json
    cli("simulate", source, *flags, "-o", "c.npz")
    command = [sys.executable, "-m", "modimg", "recover", "c.npz", "-o", "half.npy"]
    subprocess.run(command, check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert np.array_equal(np.load("whole.npy"), np.load("half.npy"))
    scored = cli("recover", "c.npz", "--reference", source, "--json").json
    assert all(scored[key] == whole[key] for key in SCORES)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        *(
            ([flag, value], flag[2:])
            for flag in ("--m", "--s", "--R")
            for value in ("0", "-1", "nan")
        ),
        (["--s", 2000], "1024 pixels"),
        (["--m", 10**10, "--sensing", "gaussian"], "GB of memory"),
        (["--m", 2000, "--sensing", "dct"], "1024 pixels"),
        (["--m", 9, "--rate", 0.5], "not both"),
        (["--s", 9, "--no-sparsify"], "not both"),
        (["--rate", 2], "at most 1"),
        (["--size", 10**6], "megapixels"),
        (["--noise", -1], "noise"),
        (["--bits", 0], "bits"),
        (["--seed", -1], "seed"),
        (["--wavelet", "bior2.2"], "orthogonal"),
        (["--method", "x"], "moram"),
        (["--colour"], "--colour"),
        (["-o", "in.png"], "never overwritten"),
        (["-o", "x.doc"], "ending"),
        (["-o", "missing/x.png"], "no folder missing"),
        (["--figure", "missing/x.png"], "no folder missing"),
        (["-o", "x.png", "--figure", "x.png"], "two outputs"),
    ],
)
def test_bad_flags_are_refused_before_any_solve(refuses, picture, monkeypatch, flags, cause):
    monkeypatch.setattr(
        "modimg.api.compressive.decode", lambda *_: pytest.fail("it began to solve")
    )
    refuses(cause, "reconstruct", picture, *flags)


def test_bad_files(refuses, cli, picture):
    Path("empty.png").touch()
    Path("words.png").write_text("not a picture")
    refuses("sample_images", "reconstruct", "lovett.png")
    refuses("is empty", "reconstruct", "empty.png")
    refuses("not an image", "reconstruct", "words.png")
    refuses("a folder", "reconstruct", ".")
    refuses("a\\x1b[2J\\n.png", "reconstruct", "a\x1b[2J\n.png")
    refuses("PNG image", "recover", picture)
    refuses(".npz", "simulate", picture, "-o", "c.png")
    cli("simulate", picture, "-o", "c.npz")
    refuses("does not apply", "recover", "c.npz", "--R", 3)
    refuses("128x128", "recover", "c.npz", "--reference", modimg.sample_path("camera"))


def test_samples_never_overwrite(cli):
    Path("camera.png").write_text("mine")
    assert "left as it is" in cli("samples", ".").err
    assert Path("camera.png").read_text() == "mine"
    assert modimg.read_image("camera512.png").shape == (512, 512)


@pytest.mark.parametrize("command", ["", *group.commands])
def test_every_help_has_an_example(cli, command):
    assert f"  modimg {command}" in cli(*command.split(), "--help").out.split("Example")[1]


def test_help_names_every_row_of_the_tables(cli):
    def words(command):
        return "".join(cli(command, "--help").out.split())

    assert all(name in words("reconstruct") for name in [*METHODS, *OPERATORS])
    assert all(name in words("unwrap") for name in [*ONE_FRAME, *SEVERAL_FRAMES])


def test_unwraps_help_lists_each_flag_under_its_kind_of_input(cli):
    sections = dict(part.split(":\n", 1) for part in cli("unwrap", "--help").out.split("\n\n")[4:])
    assert "--exposures" in sections["For several exposures, or a clip"]
    assert [line.split()[0] for line in sections["Other options"].splitlines()] == [
        "--json",
        "-q,",
        "-h,",
    ]


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "modimg", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imported
    assert not [name for name in ("numpy", "scipy", "matplotlib", "skimage") if name in imported]


def test_usual_slips_get_a_hint(cli, refuses, picture, monkeypatch):
    for slip in ("--r", "-R", "--r=4"):
        refuses("--R, with two dashes", "reconstruct", picture, slip, 4)
    refuses("use modimg batch", "reconstruct", picture.parent)
    assert "not in counts" in cli("reconstruct", picture, "--R", 256).err

    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(modimg, "recover_frames", exhausted)
    refuses("out of memory; crop", "unwrap", picture, "-o", "u.npy")
