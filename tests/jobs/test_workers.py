import os
import socket
import sys

import numpy as np
import pytest
from distributed import LocalCluster

import modimg
from modimg.jobs.workers.tasks import run_tasks


def test_local_workers_cap_their_threads():
    def blas_threads(task):
        import threadpoolctl

        return np.array([pool["num_threads"] for pool in threadpoolctl.threadpool_info()])

    results = list(run_tasks(blas_threads, [1, 2], 2, 2, None))
    assert [set(threads) for _, threads in results] == [{1}, {1}]


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as running:
        yield running


def test_batch_on_a_cluster_with_a_worker_killed(cluster, tmp_path, monkeypatch, small):
    monkeypatch.chdir(tmp_path)  # the workers started elsewhere, so "in" means nothing to them
    os.mkdir("in")
    for index in range(10):
        modimg.write_image(f"in/{index}.png", small[index:, 16:][:32, :32])
    killed = []

    def kill_one(done, total):
        if done == 2:
            killed.append(cluster.workers[0].pid)
            os.kill(killed[0], 9)

    address = cluster.scheduler_address
    result = modimg.batch("in", "out", scheduler=address, format="npy", progress=kill_one)
    assert killed and result.counts["exact"] == 10
    alone = modimg.reconstruct(modimg.read_image("in/9.png"))
    assert np.array_equal(np.load("out/9.png_recon.npy"), alone.image)


def test_sweep_on_a_cluster_equals_a_local_one(cluster):
    grid = {"m": [60, 120], "s": 3, "n": 200, "trials": 2}
    remote = modimg.sweep(scheduler=cluster.scheduler_address, **grid)
    local = modimg.sweep(jobs=1, **grid)
    assert [row["error"] for row in remote.rows] == [row["error"] for row in local.rows]


def test_unreachable_scheduler(refuses):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and never listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        refuses("cannot reach a Dask scheduler", "sweep", "-o", "out", "--scheduler", address)


def test_a_missing_extra_names_its_install_command(refuses, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "modimg.jobs.workers.cluster", raising=False)
    refuses("pip install '.[cluster]'", "sweep", "-o", "out", "--scheduler", "unused")
