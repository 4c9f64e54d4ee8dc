"""`smooth`: unfold the readouts under a Gaussian prior, then denoise towards them."""

import numpy as np

from modimg.compressive.problem import Answer, Problem, Report
from modimg.compressive.smooth.groups import groups_of
from modimg.compressive.smooth.one_detector import by_one_detector
from modimg.compressive.smooth.prior import SmoothPrior
from modimg.compressive.smooth.sharpening import sharpened
from modimg.compressive.smooth.unfolding import by_groups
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
