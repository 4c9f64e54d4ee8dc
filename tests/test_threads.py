import os
import subprocess
import sys

import pytest

OVERLAPPING = """
import threading, scipy.linalg, threadpoolctl
from modimg.threads import reproducible

def limits():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

entered, left = threading.Event(), threading.Event()

def second():
    with reproducible():
        entered.set()
        left.wait()
        print(limits())

with reproducible():
    (thread := threading.Thread(target=second)).start()
    entered.wait()
left.set()
thread.join()
print(limits())
"""
UNDER_A_CALLERS_LIMIT = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, threadpoolctl, modimg
from modimg.threads import reproducible

@reproducible()
def limits(_):
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

def solved(_):
    return modimg.dry_run(scene, A, R=6, denoiser="wiener").image.tobytes()

scene, A = np.random.default_rng(0).random((24, 24)).cumsum(0) / 24, modimg.patterns((24, 24), 300)
images = {solved(0)}
with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(2) as pool:
    print(*pool.map(limits, [0]))
    images |= {*pool.map(solved, range(3)), solved(0)}
    print(limits.__wrapped__(0))
with threadpoolctl.threadpool_limits(1):
    images.add(solved(0))
print(len(images), limits.__wrapped__(0))
"""
IN_A_WORKER = """
import sys, threadpoolctl
if sys.argv[1] == "unseen":
    threadpoolctl.ThreadpoolController.select = lambda self, **_: self._from_controllers([])
from modimg import threads
from modimg.jobs.workers.tasks import run_tasks

def count(task):
    with threads.reproducible():
        return threads.thread_count()

print([done for _, done in run_tasks(count, [1], 1, int(sys.argv[2]), None)])
"""
pytestmark = pytest.mark.skipif(os.cpu_count() < 2, reason="needs two cores to show a limit")


def printed(script, threads, *arguments):
    others = {name: value for name, value in os.environ.items() if "_THREADS" not in name}
    environment = others | {"OMP_NUM_THREADS": str(threads)}
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout


def test_overlapping_calls_give_blas_its_threads_back():
    assert printed(OVERLAPPING, 2).split() == ["{1}", "{2}"]


@pytest.mark.parametrize(
    ("blas", "allowed", "jobs"), [("seen", 1, "2"), ("unseen", 1, "2"), ("unseen", 2, "1")]
)
def test_a_worker_keeps_to_its_share_and_the_users_limit(blas, allowed, jobs):
    assert printed(IN_A_WORKER, allowed, blas, jobs) == "[1]\n"


def test_a_callers_own_limit_and_threads_change_no_result():
    assert printed(UNDER_A_CALLERS_LIMIT, 2).split() == ["{1}", "{2}", "1", "{2}"]
