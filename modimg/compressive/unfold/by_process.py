"""`smooth`: unfold the readouts under a Gaussian prior, then denoise towards them."""

import numpy as np

from modimg.compressive.gaussian_process.groups import groups_of
from modimg.compressive.gaussian_process.prior import SmoothPrior
from modimg.compressive.problem import Answer, Problem, Report
from modimg.compressive.reconstruct.picture import sharpened
from modimg.compressive.unfold.by_groups import by_groups
from modimg.compressive.unfold.one_detector import by_one_detector
from modimg.sensing.wavelets import on_pixels


def smooth(problem: Problem, report: Report) -> Answer:
    assert problem.basis is not None
    A, prior = on_pixels(problem.A, problem.basis), SmoothPrior(problem.basis.shape)
    report(np.zeros(A.shape[0]), np.zeros(A.shape[1]).copy)
    groups = groups_of(A, problem.basis.shape)
    if len(groups) == 1:
        found = by_one_detector(problem, A, prior, groups[0])
    else:
        found = by_groups(problem, groups)
    return sharpened(problem, A, prior, found, report)
