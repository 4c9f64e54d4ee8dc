import contextlib
import os
import socket
import subprocess
import sys
import threading
import time

import dask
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


def test_a_cluster_on_another_python_runs_our_tasks_but_no_bytecode(cluster, monkeypatch):
    monkeypatch.setattr("platform.python_version_tuple", lambda: ("3", "99", "0"))
    grid = {"scheduler": cluster.scheduler_address, "m": 40, "s": 2, "n": 60, "trials": 1}
    assert modimg.sweep(method="amp", **grid).rows[0]["status"] == "exact"
    with pytest.raises(modimg.InputError, match=r"from Python 3\.99 to workers on"):
        modimg.sweep(method=lambda A, y, R: y, **grid)


def test_unreachable_scheduler(refuses):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and never listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        refuses("cannot reach a Dask scheduler", "sweep", "-o", "out", "--scheduler", address)


def test_a_missing_extra_names_its_install_command(refuses, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "modimg.jobs.workers.cluster", raising=False)
    refuses("pip install '.[cluster]'", "sweep", "-o", "out", "--scheduler", "unused")


def relay(source, sink, pause):
    with contextlib.suppress(OSError), sink:
        while data := source.recv(50_000):
            time.sleep(pause * len(data))
            sink.sendall(data)
        sink.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def slow_link(cluster):
    """The scheduler's address, through a relay on this machine that returns 1 MB a second."""
    port = int(cluster.scheduler_address.rpartition(":")[2])
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with contextlib.suppress(OSError):
                for _ in range(12):  # so that a client that keeps starting again gives up
                    near, far = server.accept()[0], socket.create_connection(("127.0.0.1", port))
                    for route in ((near, far, 0), (far, near, 1e-6)):
                        threading.Thread(target=relay, args=route, daemon=True).start()
            server.close()

        threading.Thread(target=serve, daemon=True).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"


def test_a_large_result_arrives_over_a_slow_link(slow_link):
    with dask.config.set({"distributed.comm.timeouts.connect": "3s"}):
        [(_, result)] = run_tasks(lambda size: os.urandom(size), [2_000_000], 1, None, slow_link)
    assert len(result) == 2_000_000


SCHEDULER_WITHOUT_MODIMG = """
import asyncio, sys, distributed
sys.modules["modimg"] = None

async def serve():
    local = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(**local) as scheduler:
        print(scheduler.address, flush=True)
        await asyncio.sleep(100)

asyncio.run(serve())
"""


def test_a_scheduler_needs_no_modimg():
    with contextlib.ExitStack() as running:

        def start(*arguments):
            options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
            process = running.enter_context(
                subprocess.Popen([sys.executable, *arguments], **options)
            )
            running.callback(process.kill)
            return process

        address = start("-c", SCHEDULER_WITHOUT_MODIMG).stdout.readline().strip()
        local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        start("-m", "distributed.cli.dask_worker", address, "--no-nanny", *local)
        result = modimg.sweep(scheduler=address, method="amp", m=80, s=2, n=100, trials=1)
    assert result.rows[0]["status"] == "exact"


def test_each_thread_of_a_dask_worker_gets_a_process(tmp_path):
    def meet(task):
        (tmp_path / str(os.getpid())).touch()
        for _ in range(600):
            if len(os.listdir(tmp_path)) < 2:
                time.sleep(0.05)
        return os.getpid()

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with LocalCluster(n_workers=1, **options) as running:
        done = list(run_tasks(meet, [1, 2, 3, 4], 4, None, running.scheduler_address))
    assert len({process for _, process in done}) == 2
