import csv
import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import imagecodecs
import numpy as np
import psutil
import pytest

import modimg

AWKWARD = ["=1+1.png", "<b>x&y.png", 'a,"b".png', "esc\x1b[31m.png"]


@pytest.fixture
def folder(tmp_path, small):
    (tmp_path / "in" / "sub").mkdir(parents=True)
    for index, name in enumerate(["a.png", "a.jpg", "sub/b.tif", ".hidden.png"]):
        modimg.write_image(tmp_path / "in" / name, small[8 * index :, 16:][:16, : 16 + index])
    (tmp_path / "in" / "notes.txt").write_text("not a picture")
    return tmp_path / "in"


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("jobs", [1, 2])
def test_equals_reconstruct(folder, jobs):
    output, progress = folder / "out", []
    for _ in range(2):  # the second run must not take the first one's outputs for inputs
        result = modimg.batch(
            folder,
            output,
            recursive=True,
            jobs=jobs,
            format="npy",
            noise=0.01,
            progress=lambda *count: progress.append(count),
        )
    assert list(table(output / "results.csv")) == ["a.jpg", "a.png", "sub/b.tif"]
    assert progress == [(0, 3), (1, 3), (2, 3), (3, 3), (3, 3)]
    for row in result.rows:
        alone = modimg.reconstruct(modimg.read_image(folder / row["file"]), noise=0.01)
        assert np.array_equal(np.load(output / row["output"]), alone.image)
        assert row["psnr_db"] == alone.psnr_db
    assert "sub/b.tif" in result._repr_html_()


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no such names")
def test_bad_images_are_rows_and_names_stay_text(cli, folder):
    for name in AWKWARD:
        (folder / name).write_bytes((folder / "a.png").read_bytes()[:60])
    (folder / "empty.png").touch()
    result = cli("batch", folder, "-o", "out", "--jobs", 1, "--figure")
    assert result.code == 3 and "2 exact, 5 error" in result.out
    assert "\x1b" not in result.out and "<b>x&y.png" in result.out
    rows = table("out/results.csv")
    assert {"'=1+1.png", "<b>x&y.png", 'a,"b".png'} < set(rows)
    assert rows["'=1+1.png"]["error"].startswith("'=1+1.png cannot be read as PNG")
    page = Path("out/report.html").read_text()
    assert "&lt;b&gt;x&amp;y.png" in page and "<b>x&y" not in page
    assert page.count("<img") == page.count('src="data:image/jpeg') == 6
    assert Path("out/a.png_figure.png").exists()


def test_only_what_changed_is_redone(folder, tmp_path, small):
    def reused(**options):
        return modimg.batch(folder, tmp_path / "out", recursive=True, jobs=1, **options).reused

    assert reused() == 0
    output = tmp_path / "out" / "a.png_recon.png"
    whole = output.read_bytes()
    output.write_bytes(whole[:40])
    modimg.write_image(folder / "a.jpg", small[:16, :16])
    assert reused() == 1
    assert output.read_bytes() == whole
    assert reused() == 3
    assert reused(seed=1) == 0


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_resumes_and_leaves_no_worker(tmp_path, small, stop):
    (tmp_path / "in").mkdir()
    for index in range(16):
        modimg.write_image(tmp_path / "in" / f"{index}.png", np.roll(small, index))
    command = [sys.executable, "-m", "modimg", "batch", "in", "-o", "out", "--jobs", "1"]

    def heed_interrupts():  # a test run in the background inherits an ignored SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, preexec_fn=heed_interrupts, **options) as process:
        while not list(tmp_path.glob("out/.modimg/*.json")):
            assert process.poll() is None
            time.sleep(0.01)
        workers = psutil.Process(process.pid).children()
        process.send_signal(getattr(signal, stop))
        messages = process.communicate(timeout=60)[1]  # ends once every worker has let go
    assert workers and "Traceback" not in messages
    assert process.returncode == (130 if stop == "SIGINT" else -9)
    result = modimg.batch(tmp_path / "in", tmp_path / "out", jobs=1)
    assert 0 < result.reused < 16 and result.counts["exact"] == 16


def test_a_dying_worker_costs_only_its_image(folder, tmp_path):
    def fatal_for_one_shape(image, sigma):
        if image.shape == (16, 17):
            os._exit(1)
        return image / 2

    options = {"recursive": True, "jobs": 2, "denoiser": fatal_for_one_shape}
    rows = modimg.batch(folder, tmp_path / "out", **options).rows
    assert [row["file"] for row in rows if row["status"] == "error"] == ["a.jpg"]
    assert "worker died" in rows[0]["error"]


def test_refusals(refuses, folder):
    Path("bare").mkdir()
    refuses("no such folder", "batch", "missing", "-o", "out")
    refuses("no images", "batch", "bare", "-o", "out")
    refuses("other than", "batch", folder, "-o", folder)
    refuses("it is a file", "batch", folder, "-o", folder / "a.png")
    refuses("jobs", "batch", folder, "-o", "out", "--jobs", 0)
    refuses("R must", "batch", folder, "-o", "out", "--R", 0)
    refuses("ending", "batch", folder, "-o", "out", "--format", "doc")


def test_frames_are_unwrapped(cli, refuses, small):
    os.mkdir("in")
    for index in range(2):
        modimg.write_counts(
            f"in/{index}.png", modimg.fold(np.roll(small, index) ** 2 * 700, black=9)
        )
    flags = ["batch", "in", "-o", "out", "--task", "unwrap", "--black", 9, "--jobs", 1, "--json"]
    assert [cli(*flags).json["reused"] for _ in range(2)] == [0, 2]
    alone = modimg.recover_frames(modimg.read_counts("in/1.png"), black=9)
    assert np.array_equal(modimg.read_counts("out/1.png_unwrapped.tif"), alone.counts)
    assert (
        float(table("out/results.csv")["1.png"]["estimated_share_right"])
        == alone.estimated_share_right
    )
    assert Path("out/report.html").read_text().count("<img") == 6
    refuses("--m does not apply", *flags, "--m", 50)
    refuses("--black does not apply", "batch", "in", "-o", "out", "--black", 9)


def test_captures_are_recovered(folder, tmp_path, small):
    capture = modimg.simulate(small, size=16)
    modimg.write_capture(folder / "c.npz", capture)
    np.savez(folder / "other.npz", x=1)
    result = modimg.batch(folder, tmp_path / "out", task="recover", format="npy", jobs=1)
    assert [(row["file"], row["status"]) for row in result.rows] == [
        ("c.npz", "exact"),
        ("other.npz", "error"),
    ]
    assert np.array_equal(np.load(tmp_path / "out/c.npz_recon.npy"), modimg.recover(capture).image)
    assert "estimated" in result._repr_html_()


def test_a_second_batch_into_one_folder_is_refused(folder, tmp_path):
    command = [sys.executable, "-m", "modimg", "batch", folder, "-o", tmp_path / "out", "--R", "3"]
    second = []

    def intrude(done, total):
        if not second:
            second.append(subprocess.run(command, capture_output=True, text=True))

    result = modimg.batch(folder, tmp_path / "out", jobs=1, progress=intrude)
    assert second[0].returncode == 2 and "another batch" in second[0].stderr
    assert {row["R"] for row in result.rows} == {4.5}


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_a_folder_from_an_earlier_release_is_redone_with_nothing_lost(tmp_path, version):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures" / f"batch_{version}.zip", tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.glob("out/*.png")}
    (tmp_path / "out" / "notes.txt").write_text("mine")
    result = modimg.batch(tmp_path / "in", tmp_path / "out", jobs=1)
    assert result.counts["exact"] == len(before) == 2
    for path, content in before.items():
        assert np.allclose(
            modimg.read_image(path), imagecodecs.png_decode(content) / 255, atol=0.004
        )
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("fault", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_folder_that_cannot_be_locked_is_used_all_the_same(picture, tmp_path, monkeypatch, fault):
    def refuse(*arguments):
        raise OSError(fault, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    (tmp_path / "out" / ".modimg").mkdir(parents=True)
    (tmp_path / "out" / ".modimg" / "lock").write_text("4321\nanother-machine\n")
    with pytest.warns(modimg.Notice, match="lock cannot be locked"):
        assert modimg.batch(tmp_path, tmp_path / "out", jobs=1).counts["exact"] == 1
