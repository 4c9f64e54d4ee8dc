"""A job never reports what a user's code no longer gives, and runs that code as its own."""

import multiprocessing
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import spgl1

import modimg
from modimg.jobs.workers import local
from modimg.jobs.workers.messages import holds_bytecode, packed

GRID = {"n": 60, "m": 30, "s": 2, "trials": 6, "jobs": 1}
FLAGS = [word for name, value in GRID.items() for word in (f"--{name}", value)] + ["--json"]


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    monkeypatch.setattr("modimg.jobs.experiments.run._contents", lambda *_: {})


def test_a_change_that_the_source_does_not_show_redoes_all_of_that_method(tmp_path):
    np.save(weights := tmp_path / "weights.npy", 1.0)

    def mine(A, y, R):
        return np.full(A.shape[1], np.load(weights))

    def run(**options):
        return modimg.sweep(tmp_path / "out", method=[mine, "amp"], **GRID | options)

    before = run(m=[30, 40])
    assert run(m=[30, 40]).reused == 24
    np.save(weights, 2.0)
    with pytest.warns(modimg.Notice, match="mine no longer gives"):
        after = run()
    assert after.reused == 6 and after.rows[0]["error"] > 1.5 * before.rows[0]["error"]
    assert run(m=[30, 40]).reused == 18  # nor are its old trials at m=40 kept
    assert run(redo=True).reused == 0


def test_a_batch_is_redone_when_a_function_changes_unseen(tmp_path, picture):
    np.save(weights := tmp_path / "weights.npy", 1.0)
    (tmp_path / "in").mkdir()
    picture.rename(tmp_path / "in" / "a.png")

    def mine(frame, R):
        return frame * np.load(weights)

    def run():
        return modimg.batch(tmp_path / "in", tmp_path / "out", task="unwrap", method=mine, jobs=1)

    assert (run().reused, run().reused) == (0, 1)
    np.save(weights, 2.0)
    assert run().reused == 0 and not list(tmp_path.glob("out/*kept*"))


@pytest.mark.parametrize("at_the_top", [True, False])
def test_each_file_has_its_own_helper(cli, at_the_top):
    for folder, size in (("a", 0), ("b", 5)):
        Path(folder).mkdir()
        Path(folder, "helper.py").write_text(f"SIZE = {size}\n")
        start = (
            "import helper\ndef mine(A, y, R):\n"
            if at_the_top
            else "def mine(A, y, R):\n    import helper\n"
        )
        Path(folder, "m.py").write_text(start + "    return [helper.SIZE] * A.shape[1]\n")
    methods = "sweep", "-o", "out", "--method", "a/m.py:mine,b/m.py:mine", *FLAGS
    first, second = (cell["mean_error"] for cell in cli(*methods).json["cells"])
    assert first == pytest.approx(1) and second > 30
    assert "helper" not in sys.modules

    Path("b/helper.py").write_text("SIZE = 0.0\n")
    assert [cell["mean_error"] for cell in cli(*methods).json["cells"]] == pytest.approx([1, 1])


def test_a_method_may_print_and_never_passes_for_ours(cli, picture):
    Path("m.py").write_text(
        "import os\nprint('loading')\ndef moram(A, y, R):\n"
        "    print('working'); os.write(1, b'from C'); return [0] * A.shape[1]\n"
    )
    cells = cli("sweep", "-o", "out", "--method", "m.py:moram,moram", *FLAGS).json["cells"]
    assert [(cell["method"], cell["success_rate"] > 0) for cell in cells] == [
        ("moram (own)", False),
        ("moram", True),
    ]
    ran = cli("reconstruct", picture, "--method", "m.py:moram", "--json")
    assert ran.json["method"] == "moram (own)" and "working" in ran.err


def test_a_files_numba_cache_still_serves_the_users_own_script(cli):
    Path("fast.py").write_text(
        "import numba, numpy\n@numba.njit(cache=True)\ndef zeros(n): return numpy.zeros(n)\n"
        "def mine(A, y, R): return zeros(A.shape[1])\n"
    )
    assert (
        cli("sweep", "-o", "out", "--method", "fast.py:mine", *FLAGS).json["cells"][0]["raised"]
        == 0
    )
    subprocess.run([sys.executable, "-c", "import fast; fast.zeros(3)"], check=True)


def test_the_first_estimate_suits_a_converter_that_saturates():
    def mine(A, y, R, s):
        return modimg.initial_estimate(A, y, R, s)

    (cell,) = modimg.sweep(method=mine, converter="saturating", bits=8, **GRID | {"m": 400}).cells
    assert cell["raised"] == 0 and cell["mean_error"] < 0.4


def test_the_operator_that_a_method_is_given_suits_other_libraries(sparse_problem):
    def mine(A, y, R):
        batch = np.arange(2.0 * A.shape[1]).reshape(2, -1)
        assert np.allclose(A._matvec(batch), [A @ each for each in batch])
        return spgl1.spg_bp(A, np.where(y > R / 2, y - R, y))[0]

    A, x, _ = sparse_problem
    assert np.allclose(modimg.solve(A, A @ x % 20, 20, method=mine).x, x, atol=0.01)


class NeedsItsHome:
    def __call__(self, A, y, R):
        return np.zeros(A.shape[1])

    def __reduce__(self):
        return __import__, ("a_module_that_workers_lack",)


def test_a_function_that_cannot_travel_is_named_as_the_cause():
    lock = threading.Lock()
    with pytest.raises(modimg.InputError, match=r"cannot be sent to a worker.*lock"):
        modimg.sweep(method=lambda A, y, R: lock, **GRID)
    with pytest.raises(modimg.InputError, match=r"cannot load your function.*workers_lack"):
        modimg.sweep(method=NeedsItsHome(), **GRID)


def test_only_a_users_function_travels_as_bytecode():
    assert not holds_bytecode(packed(modimg.fold, np.arange(3)))
    assert holds_bytecode(packed(lambda task: task, 1))


def test_a_helper_may_start_processes():
    def starts_one(task):
        process = multiprocessing.get_context("spawn").Process(target=print)
        process.start()
        process.join()
        return process.exitcode

    helper = local.LocalWorkers(1, 1, daemon=True)
    try:
        helper.submit(starts_one, None)
        assert helper.next_finished()[1] == 0
    finally:
        helper.close()


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(local.loky, "cpu_count", lambda: 128)
    monkeypatch.setattr(local.sys, "platform", "win32")
    assert local.LocalWorkers(None, 500)._size == 61
