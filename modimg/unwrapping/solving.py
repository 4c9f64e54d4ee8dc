"""Running the method that a request asks for."""

from dataclasses import replace

from modimg.own_functions import own_name
from modimg.threads import reproducible
from modimg.unwrapping.answer import Answer
from modimg.unwrapping.one_frame import by_itself
from modimg.unwrapping.own_method import by_own_method
from modimg.unwrapping.preparation import Prepared
from modimg.unwrapping.request import METHODS
from modimg.unwrapping.stacks.bracket import bracketed
from modimg.unwrapping.stacks.matched import matched
from modimg.unwrapping.stacks.merge import merged


@reproducible()
def solve(prepared: Prepared) -> Answer:
    request, method = prepared.request, prepared.method
    shortest, longer, times = prepared.shortest, prepared.longer, request.times
    if callable(request.method):
        method = own_name(request.method, METHODS)
        black, folds = request.black or 0.0, request.converter == "folding"
        answer = by_own_method(request.method, prepared.counts, times, shortest, black, folds)
    elif method == "matched":
        ceiling = (request.tuning.ceiling or 0) * times[-1] / request.R
        answer = matched(shortest, longer, times, ceiling)
    elif method == "bracket":
        answer = bracketed(shortest, longer, times)
    elif longer:
        answer = merged(shortest, longer, times, method)
    else:
        answer, method = by_itself(shortest, method)
    request.tuning.note_if_unused(method)
    return replace(answer, method=method)
