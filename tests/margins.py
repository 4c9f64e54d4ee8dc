"""Measure how the figures that the seeded tests assert vary from seed to seed.

    python -m tests.margins run FOLDER --seeds 1 2 3 -- tests/compressive
    python -m tests.margins report FOLDER

`run` records both sides of each numerical comparison in an `assert`, with this file as a pytest
plugin. `report` lists the tests that failed, and the comparisons that pass by fewer than four
standard deviations. Of a chain such as `a < x < b`, pytest shows only the last link.
"""

import argparse
import inspect
import json
import numbers
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

RECORDS = "MODIMG_MARGIN_RECORDS"
SAFE_DEVIATIONS = 4


def _write(**record):
    record["seed"] = int(os.environ["MODIMG_TEST_SEED"])
    path = Path(os.environ[RECORDS]) / f"{record['seed']}-{os.getpid()}.jsonl"
    with path.open("a") as file:
        print(json.dumps(record), file=file)


def _margin(operator, left, right):
    """By how much a comparison holds, or None if it does not compare two numbers."""
    if not isinstance(left, numbers.Real):
        return None
    if operator == "==" and isinstance(getattr(right, "expected", None), numbers.Real):
        return right.tolerance - abs(left - right.expected)  # pytest.approx
    if not isinstance(right, numbers.Real) or operator not in ("<", "<=", ">", ">="):
        return None
    return float(right) - float(left) if "<" in operator else float(left) - float(right)


def pytest_assertrepr_compare(op, left, right):
    margin = _margin(op, left, right)
    if margin is None or not np.isfinite(margin):
        return
    frame = inspect.currentframe().f_back
    while "@pytest_ar" not in frame.f_globals:  # the mark of a module with rewritten asserts
        frame = frame.f_back
    test = os.environ["PYTEST_CURRENT_TEST"].removesuffix(" (call)")
    _write(test=test, line=frame.f_lineno, value=float(left), margin=float(margin))


def pytest_assertion_pass():
    """Pytest explains the comparisons that pass only if some plugin has this hook."""


def pytest_runtest_logreport(report):
    if "PYTEST_XDIST_WORKER" not in os.environ and report.when == "call":
        cause = report.longreprtext if report.failed else ""
        _write(test=report.nodeid, failed=report.failed, cause=cause, seconds=report.duration)


def run(folder, seeds, pytest_arguments):
    folder.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-m", "seeded"]
    command += ["-p", "tests.margins", "-o", "enable_assertion_pass_hook=true", *pytest_arguments]
    for seed in seeds:
        environment = {
            RECORDS: str(folder.resolve()),
            "MODIMG_TEST_SEED": str(seed),
            # The usual bytecode of the tests was compiled without the hook.
            "PYTHONPYCACHEPREFIX": str(folder.resolve() / "bytecode"),
        }
        subprocess.run(command, env=os.environ | environment, check=False)


def report(folder):
    failures = defaultdict(list)
    comparisons = defaultdict(list)
    for path in sorted(folder.glob("*.jsonl")):
        earlier = defaultdict(int)
        for record in map(json.loads, path.read_text().splitlines()):
            if record.get("failed"):
                failures[record["test"]].append(record["seed"])
            if "margin" in record:
                place = record["test"], record["line"]
                comparisons[*place, earlier[place]].append((record["value"], record["margin"]))
                earlier[place] += 1
    for test, seeds in sorted(failures.items()):
        print(f"failed at seeds {sorted(seeds)}: {test}")
    for (test, line, _), draws in sorted(comparisons.items()):
        values, margins = np.transpose(draws)
        if margins.min() < 0 and test not in failures:
            continue  # one side of an `or`
        if len(draws) > 1 and margins.mean() < SAFE_DEVIATIONS * margins.std(ddof=1):
            print(
                f"{test}, line {line}: {values.min():.4g} to {values.max():.4g} in {len(draws)} "
                f"runs; margin {margins.mean():.3g} +- {margins.std(ddof=1):.3g}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["run", "report"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 13))
    parser.add_argument("pytest_arguments", nargs="*")
    options = parser.parse_intermixed_args()
    if options.action == "run":
        run(options.folder, options.seeds, options.pytest_arguments)
    else:
        report(options.folder)
