"""`sweep` and `batch` for the per-pixel camera."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import modimg

STACK = "--exposures", "1/16,1", "--jobs", 1, "--json"


@pytest.fixture
def scenes(cli, small):
    Path("scenes").mkdir()
    for name, part in (("a.npy", small[:32, :32]), ("b_1.tif", small[32:, 20:60])):
        smooth = gaussian_filter(part, 5)
        modimg.write_image(Path("scenes", name), smooth - 0.98 * smooth.min(), depth=32)
    return "scenes"


def table_rows():
    lines = Path("out/summary.tex").read_text().split(r"\midrule")[-1].splitlines()
    return [line for line in lines if "&" in line]


def test_a_papers_table(cli, scenes):
    Path("mine.py").write_text("def photo(frame, R): return frame\n")
    command = "sweep", "-o", "out", "--camera", "pixel", "--image", scenes, "--jobs", 1, "--json"
    axes = "--method", "spud,mine.py:photo", "--converter", "folding,saturating", "--noise", "0,8"
    rest = "--scene-bits", 10, "--x", "method", "--score", "pu21_ssim"
    facts = cli(*command, *axes, *rest).json
    assert [cell["method"] for cell in facts["cells"][::2]] == ["spud", "photo (own)", "saturating"]
    spud, own, clipped = (cell["mean_psnr_db"] for cell in facts["cells"][::2])
    assert spud > 100 > clipped > 50 > own  # 8 bits for 10, and none of them clipped
    assert [row.count(r"\textbf") for row in table_rows()] == [1, 1]
    assert "PU21 SSIM, by method" in Path("out/summary.tex").read_text()
    assert {"snr.png", "psnr.png", "pictures.png"} <= {Path(name).name for name in facts["files"]}
    with open("out/results.csv", newline="") as file:
        assert all(row["psnr_mu_db"] and row["pu21_psnr_db"] for row in csv.DictReader(file))
    assert cli(*command, *axes, *rest).json["reused"] == 12


def test_a_long_frame_that_folds_reaches_the_limit_of_shot_noise(
    small, tmp_path, monkeypatch, seed
):
    figures = {}
    monkeypatch.setattr(
        "modimg.report.canvas.encode_figure", lambda f, path: figures.update({path.stem: f}) or b""
    )
    sensor = {"exposures": [1 / 8, 1], "electrons": 20, "scene_bits": 10, "seed": seed}
    converters = ["folding", "saturating"]
    found = modimg.sweep(
        tmp_path, camera="pixel", image=small, converter=converters, jobs=1, **sensor
    )
    assert found.best == {"converter": ["folding"]}
    folding, saturating, _ = (line.get_xydata()[-1] for line in figures["snr"].axes[0].lines)
    assert folding[1] == pytest.approx(10 * np.log10(20 * folding[0]), abs=1.5)
    assert saturating[1] == pytest.approx(10 * np.log10(20 / 8 * saturating[0]), abs=1.5)


def test_a_method_is_left_out_where_it_does_not_suit_the_bracket(small):
    grid = {"exposures": [[1], [1, 1 / 16]], "method": ["spud", "uhdr"], "jobs": 1}
    with pytest.warns(modimg.Notice, match="left out: method 'spud' takes one frame"):
        cells = modimg.sweep(camera="pixel", image=small, **grid).cells
    assert [(cell["method"], cell["exposures"]) for cell in cells] == [
        ("spud", "1"),
        ("uhdr", "1/16,1"),
    ]


def test_the_best_denoiser_of_each_row_is_in_bold(cli, picture):
    axes = "--denoiser", "wiener,learned", "--rate", "0.2,0.5", "--x", "denoiser"
    cli("sweep", "-o", "out", "--image", picture, "--no-sparsify", "--jobs", 1, *axes)
    assert [row.count(r"\textbf") > 0 for row in table_rows()] == [True, True]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--camera", "pixel", "--m", 100], "--m is for --camera compressive"),
        (["--camera", "pixel", "--no-sparsify"], "--no-sparsify is for --camera compressive"),
        (["--exposures", "1/4,1"], "--exposures is for --camera pixel"),
        (["--camera", "pixel", "--method", "moram"], "one of"),
        (["--camera", "pixel", "--method", "uhdr"], "several frames"),
        (["--camera", "pixel", "--exposures", "1/999,1"], "more than R can bridge"),
        (["--camera", "pixel", "--mosaic", "RGGB"], "is grey"),
        (["--score", "psnr"], "one of"),
    ],
)
def test_refusals(refuses, picture, flags, cause):
    refuses(cause, "sweep", "-o", "out", "--image", picture, *flags)


def test_a_folder_is_folded_unwrapped_and_scored(cli, scenes):
    scale = "--scene-bits", 12, "--white", 99
    assert cli("batch", scenes, "-o", "frames", "--task", "fold", *scale, *STACK).code == 0
    unwrap = (
        "batch",
        "frames",
        "-o",
        "out",
        "--task",
        "unwrap",
        "--reference",
        scenes,
        *scale,
        *STACK,
    )
    rows = cli(*unwrap).json["rows"]
    assert [row["file"] for row in rows] == ["a.npy_folded.png", "b_1.tif_folded.png"]
    assert all(row["share_right"] == 1 and row["psnr_db"] > 200 for row in rows)

    modimg.write_image("scenes/a.npy", np.eye(32))
    changed = cli(*unwrap).json
    assert changed["reused"] == 1 and changed["rows"][0]["psnr_db"] < 30
    Path("frames/b_1.tif_folded_1.png").unlink()
    broken = cli(*unwrap)
    assert broken.code == 3 and broken.json["rows"][1]["error"] == "b_1.tif_folded_1.png is missing"


def test_a_stack_may_be_a_subfolder_or_one_file(cli, small):
    frames = modimg.fold(small, scene_bits=12, exposures=[1 / 16, 1])
    Path("in/room").mkdir(parents=True)
    for name, frame in zip(("shot9.png", "shot10.png"), frames, strict=True):
        modimg.write_counts(Path("in/room", name), frame)
    np.save("in/whole.npy", frames)
    shutil.copytree("in/room", "in/short")
    shutil.copy("in/room/shot9.png", "in/short/shot11.png")
    room, short, whole = cli("batch", "in", "-o", "out", "--task", "unwrap", *STACK).json["rows"]
    assert room["trusted"] and whole["trusted"] and "3 frames, but 2" in short["error"]
    assert np.array_equal(
        modimg.read_counts("out/room_unwrapped.tif"), np.rint(small / small.max() * 4095)
    )
