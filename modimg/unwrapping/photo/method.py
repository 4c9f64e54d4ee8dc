"""`photo`, from a folded frame to wrap counts and the confidence in each."""

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.answer import Advance
from modimg.unwrapping.photo.features import Sensing
from modimg.unwrapping.photo.levelling import levelled
from modimg.unwrapping.photo.reading import guessed, read_graphs
from modimg.unwrapping.photo.review import reviewed

READ, GUESSED = 0.5, 0.75  # the shares of the time by which these stages end, for the progress bar


def unwrap_photo(planes: Array, sensing: Sensing, advance: Advance) -> tuple[Array, ...]:
    """Wraps, confidence and hedges for (channels, H, W) float32 planes in periods.

    There is one channel, or three. The planes are overwritten.
    """

    def between(start: float, end: float) -> Advance:
        return lambda share: advance(start + share * (end - start))

    planes -= planes >= 1 - sensing.dip
    graphs = read_graphs(planes, sensing, between(0, READ))
    guesses = levelled(planes, graphs, guessed(graphs, sensing), sensing)
    advance(GUESSED)
    chances, mends = reviewed(planes, graphs, guesses, sensing, between(GUESSED, 1))
    wraps = np.empty(planes.shape, np.int8)
    for plane, out, graph, guess, chance in zip(
        planes, wraps, graphs, guesses, chances, strict=True
    ):
        np.subtract(guess.astype(np.int8)[graph.labels], plane < 0, out=out)
        plane[:] = chance[graph.labels]
    del graphs, graph
    hedges = np.zeros(planes.shape, np.float16)
    for mend in mends:
        at = slice(None), mend.rows, mend.columns
        wraps[at] += mend.corrections
        planes[at], hedges[at] = mend.chances, mend.hedges
    return wraps, planes, hedges
