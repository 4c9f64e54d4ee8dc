"""A few thousand values of two frames, to which the relation between the frames is fitted."""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.sensing.relation import SIGNIFICANT, Relation
from modimg.unwrapping.answer import Frame

SAMPLE = 4000  # values from all over, and half as many of the brightest
ALIKE = 0.3  # the correlation of a value with its neighbours, from which there is a picture
MOST_NOISE = 0.1  # of a period; no stack could be merged under such noise, so it is the scene's


@dataclass(frozen=True, eq=False)
class Sample:
    """Values of two frames that line up."""

    shorter: Array
    frame: Array
    nearby: Array  # the mean of the shorter's neighbours
    slopes: Array  # of the shorter, squared
    beside: Array  # both frames' next values, along each axis
    behind: Array  # and their previous values
    like: Frame  # what was declared of the sensor, and the noise that the shortest frame shows

    def scaled(self, factor: float) -> "Sample":
        """With all its values multiplied by this."""
        like = replace(
            self.like,
            step=factor * self.like.step,
            noise=factor * self.like.noise,
            black=factor * self.like.black,
            black_uncertainty=factor * self.like.black_uncertainty,
        )
        shorter, frame, nearby = factor * self.shorter, factor * self.frame, factor * self.nearby
        beside, behind = factor * self.beside, factor * self.behind
        return Sample(shorter, frame, nearby, factor**2 * self.slopes, beside, behind, like)

    @property
    def shows_a_scene(self) -> bool:
        """A flat field does not. It cannot show a movement, a ratio, or another period."""
        spread = float(self.shorter.std())
        alike = np.mean((self.shorter - self.shorter.mean()) * (self.nearby - self.nearby.mean()))
        return bool(spread > MOST_NOISE or alike > ALIKE * spread**2)

    def shows_a_pattern(self, relation: Relation) -> bool:
        """Whether neighbours' gaps are wide and alike, which noise does not make them."""
        pairs = (self.shorter, self.frame), self.beside
        own, beside = (np.sin(2 * np.pi * (frame - relation.predicted(e))) for e, frame in pairs)
        products = (own - own.mean()) * (beside - beside.mean()).sum(axis=0)
        return bool(products.sum() > SIGNIFICANT * np.linalg.norm(products) and own.std() > 0.3)

    def share_misplaced(self, relation: Relation) -> float:
        """Of the values that this relation puts in a wrong period, going by their neighbours.

        Each makes steps of nearly a whole period, which a scene has no reason to prefer.
        A steep slope hides them in first differences, and a rough texture in second ones.
        """
        pairs = (self.shorter, self.frame), self.beside, self.behind
        own, beside, behind = (frame + np.rint(relation.predicted(e) - frame) for e, frame in pairs)
        return max(_share_whole(beside - own) / 2, _share_whole(beside - 2 * own + behind) / 3)


def _share_whole(differences: Array) -> float:
    """The share that lie at whole periods other than 0, if it is clearly more than chance."""
    wholeness = np.cos(2 * np.pi * differences[np.abs(differences) > 0.5])
    is_clear = wholeness.sum() > SIGNIFICANT * np.linalg.norm(wholeness)
    return float(is_clear * wholeness.sum() / differences.size)


def sample_of(shorter: Array, frame: Array, like: Frame) -> Sample:
    """The brightest say the most about the ratio, and in a dark scene they are few."""
    pool = np.arange(shorter.size)
    if shorter.size > 64 * SAMPLE:
        pool = np.random.default_rng(0).integers(shorter.size, size=64 * SAMPLE)
    pool = pool if like.valid is None else pool[like.valid.take(pool)]
    # They go by their neighbours. Chosen by their own values, they would be the noisiest.
    reach = 2 if like.mosaic else 1
    strides = [reach * math.prod(shorter.shape[axis + 1 :]) for axis in (0, 1)[: shorter.ndim]]
    around = np.array([[shorter.take(pool + by, mode="wrap") for by in (-s, s)] for s in strides])
    is_chosen = np.arange(pool.size) * (SAMPLE / pool.size) % 1 < SAMPLE / pool.size
    is_chosen[np.argsort(around.sum(axis=(0, 1)))[-SAMPLE // 2 :]] = True
    at, slopes = pool[is_chosen], np.diff(around[..., is_chosen], axis=1) / (2 * reach)
    ahead = np.array([1, *strides])
    places = np.add.outer([0, *ahead, *-ahead], at)
    values = np.array([each.take(places, mode="wrap") for each in (shorter, frame)], np.float64)
    nearby, steepness = around[..., is_chosen].mean(axis=(0, 1)), np.sum(slopes**2, axis=(0, 1))
    beside, behind = np.split(values[:, 1:], 2, axis=1)
    return Sample(values[0, 0], values[1, 0], nearby, steepness, beside, behind, like)
