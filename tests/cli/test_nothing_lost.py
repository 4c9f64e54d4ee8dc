import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import modimg
from modimg.io import files

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and permissions")
MODIMG = [sys.executable, "-m", "modimg"]


@pytest.fixture
def frames(tmp_path, small):
    for name in ("frames", "truth"):
        (tmp_path / name).mkdir()
        for at in range(3):
            modimg.write_image(tmp_path / name / f"{at}.png", small[at:, at:][:16, :16])


@pytest.mark.usefixtures("frames")
def test_a_batch_keeps_what_is_not_its_own(cli):
    run = "batch", "frames", "-o", "out", "--jobs", 1
    Path("out/.modimg-1.partial").mkdir(parents=True)
    for name in ("results.csv", "report.html", "0.png_recon.png"):
        Path("out", name).write_text("mine")
    assert cli(*run).err.count("kept as") == 3
    assert "kept as" not in cli(*run, "--m", 90).err
    Path("out/results.csv").write_text("edited")
    cli(*run)
    assert sorted(p.read_text() for p in Path("out").glob("*_kept*")) == ["edited", *["mine"] * 3]


@pytest.mark.usefixtures("frames")
@pytest.mark.parametrize(
    "command, cause",
    [
        ("unwrap frames --sequence -o frames/all.tif", "outside frames"),
        ("fold frames --sequence -o frames/all.npy", "outside frames"),
        (
            "unwrap frames --sequence -o a.tif --reference truth --figure truth/0.png",
            "outside truth",
        ),
        ("unwrap frames --sequence -o a.tif --reference truth --view truth/v.gif", "outside truth"),
        ("batch readouts --task recover --matrix frames --R 4 -o frames", "outside frames"),
        ("batch frames -r -o .", "land in frames"),
        ("unwrap frames --sequence -o film.mov", ".tif, .npy or a folder"),
        ("fold frames --sequence -o out.zip", ".tif, .npy or a folder"),
    ],
)
def test_no_output_lands_among_the_inputs(refuses, command, cause):
    Path("readouts").mkdir()
    np.save("readouts/y.npy", np.ones(3))
    if "-r" in command.split():
        Path("truth").rename("frames/frames")
    refuses(cause, *command.split())


@posix
def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (path := tmp_path / "a.npy").touch(0o640)
    path.chmod(0o640)
    modimg.write_image(path, np.ones((8, 8)))
    assert path.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("exists", [False, True])
def test_of_two_runs_into_one_folder_the_later_is_refused(tmp_path, exists):
    def fill(partials, name):
        partials[folder].mkdir()
        (partials[folder] / name).touch()

    folder = tmp_path / "patterns"
    if exists:
        folder.mkdir()
    with pytest.raises(modimg.InputError, match="another run"), files.staged([folder]) as slow:
        fill(slow, "slow")
        with files.staged([folder]) as quick:
            fill(quick, "quick")
    assert [path.name for path in tmp_path.rglob("*")] == ["patterns", "quick"]


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_tidies_up(tmp_path, name):
    flags = ["patterns", "--shape", "8x8", "--m", "9000", "--canvas", "900x900", "-o", "bench"]
    number = getattr(signal, name)
    options = {
        "stderr": subprocess.PIPE,
        "preexec_fn": lambda: signal.signal(number, signal.SIG_DFL),
    }
    with subprocess.Popen([*MODIMG, *flags], cwd=tmp_path, text=True, **options) as process:
        while process.poll() is None and not any(tmp_path.glob(".*/*")):
            time.sleep(0.01)
        process.send_signal(number)
        assert process.communicate()[1] == f"modimg: stopped by {name}\n"
    assert process.returncode == 128 + number and not any(tmp_path.iterdir())


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full disk")
@pytest.mark.parametrize("flags", [["--help"], ["samples", "--json"]])
def test_a_full_disk_under_standard_output(tmp_path, flags):
    with open("/dev/full", "w") as full:
        options = {"stdout": full, "stderr": subprocess.PIPE, "text": True}
        ended = subprocess.run([*MODIMG, *flags], cwd=tmp_path, check=False, **options)
    assert ended.returncode == 2 and ended.stderr.count("\n") == 1
    assert "No space left" in ended.stderr
