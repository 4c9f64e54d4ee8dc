import csv
from pathlib import Path

import pytest

import modimg


def test_the_papers_grid_at_its_hardest_m(tmp_path):
    result = modimg.sweep(tmp_path, preset="paper", m=200, R=4, jobs=1)
    assert len(result.rows) == 2 * 4 * 10
    assert {row["n"] for row in result.rows} == {1000}
    assert max(row["error"] for row in result.rows) < 1e-6
    assert result._repr_png_().startswith(b"\x89PNG")


def test_justice_pursuit_buys_robustness(cli):
    methods = "moram-paper,altmin-bp,altmin-cosamp"
    grid = ["--n", 200, "--m", "20,150", "--s", 3, "--R", 4, "--trials", 3]
    result = cli("sweep", "-o", "out", "--method", methods, *grid, "--jobs", 1)
    assert "moram-paper, R=4: 150 for s=3" in result.out
    assert "altmin-bp, R=4: none" in result.out
    with open("out/summary.csv", newline="") as file:
        assert [row["success_rate"] for row in csv.DictReader(file)][:2] == ["0.0", "1.0"]
    assert {path.name for path in Path("out").glob("*.png")} == {"error.png", "success.png"}


def test_picture_grid(cli, picture):
    grid = ["--m", "300,400", "--s", 50, "--jobs", 1, "--json"]
    cells = cli("sweep", "-o", "out", "--image", picture, *grid).json["cells"]
    assert [(cell["R"], cell["success_rate"]) for cell in cells] == [
        (4, 1),
        (4.25, 1),
        (4.5, 1),
    ] * 2
    assert Path("out/pictures.png").exists()


def test_bits_set_the_error():
    rows = modimg.sweep(method="amp", n=200, m=100, s=3, bits=8, trials=2, jobs=1).rows
    assert all(1e-4 < row["error"] < 3e-3 for row in rows)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--m", "100,x"], "not a list"),
        (["--m", "0"], "m must"),
        (["--s", "2000"], "s=2000"),
        (["--method", "moram,x"], "one of"),
        (["--preset", "x"], "paper"),
        (["--size", 64], "--image"),
        (["--trials", 0], "trials"),
    ],
)
def test_refusals(refuses, flags, cause):
    refuses(cause, "sweep", "-o", "out", *flags)
