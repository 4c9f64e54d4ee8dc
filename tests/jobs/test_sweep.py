import csv
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import modimg
from modimg.compressive.amp.state_evolution import least_m
from modimg.report.latex import escaped

SMALL = {"n": 80, "s": 2, "trials": 2, "jobs": 1}


def timeless(rows):
    return [{**row, "seconds": 0} for row in rows]


def test_the_papers_grid_at_its_hardest_m():
    result = modimg.sweep(preset="paper", method=["moram", "amp"], m=200, R=4, jobs=1)
    assert len(result.rows) == 2 * 4 * 10
    assert max(row["error"] for row in result.rows) < 1e-6


def test_the_preset_runs_the_published_method_beside_ours():
    result = modimg.sweep(preset="paper", m=400, R=4.5, trials=2, jobs=1)
    assert [row["method"] for row in result.rows[::8]] == ["moram-paper", "moram", "amp"]
    assert {row["n"] for row in result.rows} == {1000}
    assert max(row["error"] for row in result.rows[8:]) < 1e-6
    assert result.best["method"] == ["moram", "amp"]
    assert result._repr_png_().startswith(b"\x89PNG")


def test_justice_pursuit_buys_robustness(cli):
    methods = "moram-paper,altmin-bp,altmin-cosamp"
    grid = ["--n", 200, "--m", "20,150", "--s", 3, "--R", 4, "--trials", 2]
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


def test_the_released_columns_come_first(tmp_path):
    modimg.sweep(tmp_path, m=40, **SMALL)
    rows, cells = ((tmp_path / name).read_text() for name in ("results.csv", "summary.csv"))
    assert rows.startswith("method,n,m,s,R,trial,status,error,psnr_db,iterations,seconds,")
    assert cells.startswith("method,n,m,s,R,trials,success_rate,mean_error,max_error,mean_seconds,")
    assert (tmp_path / "error.pdf").read_bytes().startswith(b"%PDF")


def test_all_methods_meet_the_same_readouts(tmp_path):
    def spy(name):
        def method(A, y, R):
            if y.size == 60:
                np.save(tmp_path / name, np.append(y, A @ np.ones(80)))
            return np.zeros(80)

        return method

    options = {"noise": 0.1, "bits": 5, "converter": "adaptive", "trials": 1}
    found = modimg.sweep(method=[spy("a"), spy("b")], m=60, **SMALL | options)
    assert [cell["method"] for cell in found.cells] == ["method", "method 2"]
    assert np.array_equal(np.load(tmp_path / "a.npy"), np.load(tmp_path / "b.npy"))
    assert [cell["failed"] for cell in found.cells] == [1, 1] and "2 failed" in str(found)


def test_converters_on_vectors():
    converters = ["folding", "adaptive", "saturating"]
    result = modimg.sweep(m=300, bits=[4, None], converter=converters, **SMALL)
    assert result.best == {"converter": ["adaptive"], "bits": [None]}
    assert all(cell["success_rate"] == 1 for cell in result.cells[3:])


def test_pictures_of_several_sizes_on_every_axis(cli, small, tmp_path):
    Path("in").mkdir()
    modimg.write_image("in/a_1 & 50%.png", small[::2, ::2])
    modimg.write_image("in/$x^$.png", small[:24, 20:52])
    axes = "--rate", "0.3,0.5", "--sensing", "dct,multiscale", "--denoiser", "wiener,learned"
    facts = cli("sweep", "-o", "out", "--image", "in", "--no-sparsify", *axes, "--json").json
    assert len(facts["cells"]) == 8 and facts["best"]["rate"] == [0.5]
    assert all(cell["trials"] == 2 and cell["sem_psnr_db"] > 0 for cell in facts["cells"])
    with open("out/results.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert all(row["ssim"] and row["tone_mapped_psnr_db"] for row in rows)
    table = Path("out/summary.tex").read_text()
    assert r"a\_1 \& 50\%.png" in table and table.count(r"\textbf") >= 9
    assert {Path(name).name for name in facts["files"]} >= {"psnr.pdf", "pictures.png"}
    both = cli("sweep", "-o", "out", "--image", *Path("in").iterdir(), "--no-sparsify", *axes)
    assert "16 kept from an earlier run" in both.out


def test_text_is_escaped_for_latex():
    assert escaped("[a]\\{é}~中") == r"{[}a{]}\textbackslash{}\{\'{e}\}\textasciitilde{}(U+4E2D)"


@pytest.mark.parametrize("is_picture", [False, True])
def test_ones_own_sensing(small, is_picture):
    def signs(m, n, seed):
        return np.random.default_rng(seed).choice([-1.0, 1.0], (m, n))

    def wrong(m, n, seed):
        return np.ones((m, 3))

    grid = {"image": small[::4, ::4], "s": 8, "trials": 1, "jobs": 1} if is_picture else SMALL
    good, bad = modimg.sweep(sensing=[signs, wrong], method="auto", m=150, R=5, **grid).cells
    assert (good["sensing"], good["success_rate"]) == ("signs", 1)
    assert bad["raised"] == bad["trials"]


def test_a_wider_grid_runs_only_what_is_new_or_changed(tmp_path, small, monkeypatch):
    def run(**options):
        return modimg.sweep(tmp_path, **{"method": "amp", "m": 40} | SMALL | options)

    monkeypatch.setattr("modimg.jobs.experiments.run._contents", lambda *_: {})
    first, wider = run(), run(m=[40, 50], trials=3)
    assert (first.reused, wider.reused) == (0, 2) and wider.rows[:2] == first.rows
    assert [run(seed=1).reused, run(noise=0.1).reused, run(tolerance=0.5).reused] == [0, 0, 2]
    pictures = [small[:16, :16], small[:16, :16].copy(), small[16:32, :16]]
    assert [run(image=each, n=None, R=4).reused for each in pictures] == [0, 2, 0]
    methods = [lambda A, y, R, size=size: np.full(80, size) for size in (1.0, 1.0, 2.0)]
    assert [run(method=each).reused for each in methods] == [0, 2, 0]

    journal = tmp_path / ".modimg" / "trials"
    journal.write_bytes(journal.read_bytes().replace(b'"exact"', b'"exakt"', 1)[:-9])
    assert timeless(run().rows) == timeless(first.rows)
    monkeypatch.setattr(modimg, "__version__", "9")
    assert run().reused == 0


def test_a_killed_sweep_carries_on(tmp_path):
    grid = {"method": "amp", "n": 300, "m": 150, "s": 3, "trials": 80, "jobs": 1}
    flags = [str(word) for name, value in grid.items() for word in (f"--{name}", value)]
    journal = tmp_path / "out" / ".modimg" / "trials"
    process = subprocess.Popen(
        [sys.executable, "-m", "modimg", "sweep", "-o", tmp_path / "out", *flags]
    )
    while process.poll() is None and not (journal.exists() and journal.stat().st_size):
        time.sleep(0.005)
    process.kill()
    process.wait()
    resumed = modimg.sweep(tmp_path / "out", **grid)
    assert resumed.reused > 0 and timeless(resumed.rows) == timeless(modimg.sweep(**grid).rows)


def test_theory_is_near_where_amp_begins_to_succeed():
    assert [least_m(3000, 100, R, 0, 1e-3) for R in (8, 3.5, 3)] == pytest.approx(
        [260, 380, 740], rel=0.08
    )
    assert least_m(3000, 100, 0.5, 0, 1e-3) is None
    result = modimg.sweep(method="amp", n=1000, s=40, m=[70, 160], trials=12, theory=True, jobs=1)
    too_few, enough = (cell["success_rate"] for cell in result.cells)
    assert too_few == 0 and enough > 0.8
    assert 70 < (least := result.cells[0]["least_m"]) < 160
    assert [least, least] in [list(line.get_xdata()) for line in result.plot().axes[0].lines]


def test_a_users_files_are_kept(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.warns(modimg.Notice, match="summary_kept1.csv"):
        modimg.sweep(tmp_path, m=40, **SMALL)
    modimg.sweep(tmp_path, m=50, **SMALL)
    assert [path.read_text() for path in tmp_path.glob("*kept*")] == ["mine"]


def test_a_vast_range_is_refused_at_once():
    with pytest.raises(modimg.InputError, match="20,000,000,000,000 trials"):
        modimg.sweep(m=range(1, 10**12 + 1))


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
        (["--trials", 10**5], "2,000,000 trials"),
        (["--m", 9, "--rate", 0.1], "not both"),
        (["--no-sparsify"], "--image"),
        (["--sensing", "multiscale"], "--image"),
        (["--converter", "x"], "one of"),
        (["--x", "size"], "one of"),
        (["--x", "bits"], "give --bits"),
        (["--theory", "--sensing", "dct"], "Gaussian"),
        (["--m", "100,", "200"], "not a list"),
        (["stray"], "unexpected"),
    ],
)
def test_refusals(refuses, flags, cause):
    refuses(cause, "sweep", "-o", "out", *flags)
