"""Whether a user's functions still give the results that a sweep has stored."""

import math
from collections import defaultdict

from modimg.errors import notify
from modimg.jobs.experiments.journal import Journal
from modimg.jobs.experiments.outcomes import Outcome
from modimg.jobs.experiments.points import Grid
from modimg.jobs.experiments.trials import Trials, run_trials
from modimg.jobs.fingerprints import spread_out
from modimg.jobs.workers.tasks import Lost, run_tasks

SAME_ERROR = 1e-6  # relative; a deterministic method repeats itself far more closely
ROUNDING = 1e-12  # of the signal


def forget_what_changed(
    grid: Grid, journal: Journal, jobs: int | None, scheduler: str | None
) -> None:
    """A few finished trials of each function are run again, from its best to its worst."""
    finished: dict[str, list[tuple[Outcome, Trials]]] = defaultdict(list)
    for point in grid.points:
        for scene in grid.scenes if point.functions else ():
            for number in range(grid.trials):
                if (outcome := journal.get(point, scene, number)) is not None:
                    trial = outcome, Trials(point, scene, [number])
                    for function in journal.functions_of(point):
                        finished[function].append(trial)
    stored: dict[Trials, Outcome] = {}
    for trials in finished.values():
        trials.sort(key=lambda trial: trial[0]["error"])
        stored |= {trials[at][1]: trials[at][0] for at in spread_out(len(trials))}
    if not stored:
        return

    changed: dict[str, str] = {}
    for task, ended in run_tasks(run_trials, stored, len(stored), jobs, scheduler):
        if isinstance(ended, Lost) or not _is_the_same(ended[0][0], stored[task]):
            changed |= journal.functions_of(task.point)
    for function, label in changed.items():
        journal.forget(function)
        notify(f"{label} no longer gives its stored results, so all its trials are run again")


def _is_the_same(new: Outcome, old: Outcome) -> bool:
    is_close = math.isclose(new["error"], old["error"], rel_tol=SAME_ERROR, abs_tol=ROUNDING)
    return is_close and new["status"] == old["status"]
