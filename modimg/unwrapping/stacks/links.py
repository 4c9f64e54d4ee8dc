"""What happened between two frames. Each explanation must beat a still scene by its likelihood."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from modimg.arrays import Array
from modimg.errors import InputError
from modimg.sensing.coherence import mean_cosine
from modimg.sensing.relation import SIGNIFICANT, Relation
from modimg.sensing.sensor import Sensor, wrap
from modimg.threads import map_blocks
from modimg.unwrapping.answer import Frame, Known, together
from modimg.unwrapping.stacks.fitting import SHUTTER, fitted
from modimg.unwrapping.stacks.periods import placed
from modimg.unwrapping.stacks.sample import Sample, sample_of

if TYPE_CHECKING:
    from modimg.unwrapping.motion.alignment import Alignment

CLEARLY = 0.1  # a rise in the mean log-likelihood of a value
CONTRADICTED = 0.4  # the most confidence where the frames contradict what was declared: a failure
LEAST_SIDE = 16  # pixels, for frames to be aligned


@dataclass(frozen=True, eq=False)
class Link:
    relation: Relation
    objection: str | None = None
    at_most: Array | float = 1.0  # the confidence
    alignment: "Alignment | None" = None  # if things moved, or another scene began
    flicker: Array | None = None  # a factor for each row or column of the shorter frame

    @property
    def motion(self) -> float:
        return self.alignment.motion if self.alignment and not self.objection else 0.0

    @property
    def is_cut(self) -> bool:
        return self.alignment is not None and self.alignment.is_another_scene

    def followed(self, shorter: Known, frame: Array, like: Frame) -> Known:
        """The frame, unwrapped."""
        if self.alignment is not None and self.motion:
            from modimg.unwrapping.motion.carrying import carried

            return carried(self.alignment, shorter.confidence, frame, self.relation, like)
        if self.flicker is not None:
            shorter = replace(shorter, light=shorter.light * self.flicker)
        found = placed(shorter, frame, self.relation, like)
        np.minimum(found.confidence, self.at_most, out=found.confidence)
        return found

    def ratio(self, stated: float) -> float:
        """As fitted, if that is clearly another."""
        error = SIGNIFICANT * math.sqrt(self.relation.covariance[0, 0])
        error += stated * SHUTTER * (0.5 if self.motion else 0.02)
        return self.relation.ratio if abs(self.relation.ratio - stated) > error else stated

    def mistiming(self, stated: float) -> str | None:
        """An objection, if the ratio is further from the stated one than a shutter errs."""
        is_clear = self.relation.evidence > CLEARLY and self.ratio(stated) != stated
        if not (is_clear and _is_mistimed(self.relation, stated)):
            return None
        shown = f"the frames show a ratio of {self.relation.ratio:.3g}, not {stated:.3g}"
        return f"{shown}: check --exposures"


def times_of(ratios: list[float], longest: float) -> list[float]:
    """The exposures that have these ratios from each to the next."""
    return [longest / float(np.prod(ratios[index:])) for index in range(len(ratios) + 1)]


def check_ratio(ratio: float, step: float) -> None:
    if ratio * step > 1 + 1e-9:
        raise InputError(
            f"two exposures differ by a factor of {ratio:g}, more than R can bridge; "
            "add a frame between them"
        )


def linked(
    shorter: Array,
    frame: Array,
    stated: float,
    like: Frame,
    *,
    moves: bool = False,
    still: Relation | None = None,
) -> Link:
    """Motion is sought if the frames give cause. `moves` says that it is likely.

    `still` is the fit to the frames as they lie, if the caller has it.
    """
    sample = sample_of(shorter, frame, like)
    still = still or fitted(sample, stated)
    link = Link(still)
    if not (moves or _is_odd(sample, still, stated) or _has_misfit_patch(shorter, frame, still)):
        return link
    if (clipped := _clipped(stated * shorter, frame, still.rounding)) is not None:
        cause = (
            "a longer frame clipped and did not wrap: it holds one count wherever the light is "
            "too bright, so take a shorter exposure, or check that the sensor folds"
        )
        return Link(Relation.of(like.sensor, stated), cause, ~clipped)
    if frame.ndim > 1 and min(frame.shape[:2]) >= LEAST_SIDE and sample.shows_a_scene:
        link = _moved(shorter, frame, stated, still, like)
        for axis in (0, 1):
            if (flicker := _flicker_bands(shorter, frame, stated, still.intercept, axis)) is None:
                continue
            banded = fitted(sample_of(shorter * flicker, frame, like), stated)
            # Factors under 1 hide noise, and each factor fits some of it.
            unearned = 5 * flicker.size / frame.size - min(float(np.log(flicker).mean()), 0)
            if banded.evidence - unearned > link.relation.evidence + CLEARLY:
                cause = (
                    f"the shorter frame has flicker bands of about {np.std(flicker):.0%}: "
                    "use a steady light source, or an exposure of whole cycles of its flicker"
                )
                link = Link(banded, cause, flicker=flicker)
    return link if link.motion or link.objection else with_contradictions(link, stated, like)


def with_contradictions(link: Link, stated: float, like: Frame, hint: str = "") -> Link:
    """For frames that neither moved nor flickered. `hint` is one more thing to check."""
    relation, unexplained, at_most = link.relation, None, 1.0
    if _is_noisier(relation, stated, like) or (
        relation.shows("outliers") and relation.outliers > CLEARLY / 2
    ):
        at_most = 1 - relation.outliers
        unexplained = (
            "the frames disagree by more than their noise, and no motion explains it: "
            f"check --exposures and their order{hint}"
        )
    if (mistimed := link.mistiming(stated)) is not None:
        link, at_most = Link(replace(relation, ratio=stated)), CONTRADICTED
    objection = together(mistimed and mistimed + hint, unexplained)
    return replace(link, objection=objection, at_most=at_most)


def _is_odd(sample: Sample, still: Relation, stated: float) -> bool:
    if still.is_exact:
        return False
    if _is_noisier(still, stated, sample.like) or _is_mistimed(still, stated):
        return True
    return sample.shows_a_pattern(still) or still.shows("outliers") or still.shows("displacement")


def _is_noisier(relation: Relation, stated: float, like: Frame) -> bool:
    """Each frame shows its own noise, and no more than that should lie between the two."""
    expected = Relation.of(Sensor(1, like.noise + like.step / 2, like.step), stated)
    return relation.floor > 4 * expected.floor + 0.05**2


def _is_mistimed(relation: Relation, stated: float) -> bool:
    return abs(math.log(relation.ratio / stated)) > math.log1p(3 * SHUTTER)


def _has_misfit_patch(shorter: Array, frame: Array, relation: Relation) -> bool:
    """A small thing that moved, which a sample would miss."""
    if frame.ndim == 1:
        return False
    side, across = LEAST_SIDE // 2, frame.shape[1] // (LEAST_SIDE // 2)

    def most_misfits(rows: slice) -> int:
        light, down = shorter[rows], (rows.stop - rows.start) // side
        gaps = np.abs(wrap(frame[rows] - relation.predicted(light), 1))
        misfits = gaps > relation.rounding / 2 + 4 * relation.deviation(light) + 0.02
        if np.count_nonzero(misfits) < side or not down * across:
            return 0
        blocks = misfits[: down * side, : across * side].reshape(down, side, across, -1)
        return int(blocks.sum(axis=(1, 3)).max())

    return max(map_blocks(most_misfits, len(frame), 4 * side)) >= side


def _moved(shorter: Array, frame: Array, stated: float, still: Relation, like: Frame) -> Link:
    from modimg.unwrapping.motion.alignment import aligned  # Numba is slow to import

    nominal = Relation.of(like.sensor, stated)
    found = aligned(shorter, frame, nominal, like, may_be_offset=not like.is_black_stated)
    if found.is_another_scene or not found.motion:
        return Link(still, alignment=replace(found, motion=0.0))
    moved = fitted(sample_of(found.moved(shorter, like.mosaic), frame, like), stated)
    if _is_mistimed(still, stated) and still.evidence > max(moved.evidence, 0) + CLEARLY:
        return Link(still)  # the alignment only made up for a wrong exposure
    return Link(moved, alignment=found)


def _flicker_bands(
    shorter: Array, frame: Array, ratio: float, intercept: float, axis: int
) -> Array | None:
    """For each row or column, the factor that makes the frames agree, as for a rolling shutter."""
    lines = (np.moveaxis(each, axis, 0).reshape(each.shape[axis], -1) for each in (shorter, frame))
    light, values = (each[:, :: 1 + each.shape[1] // 128 | 1].astype(np.float32) for each in lines)
    trials = 2 ** np.linspace(-1, 1, 201, dtype=np.float32) ** 3
    by_line = mean_cosine(values - intercept, light, ratio * trials).T - np.abs(trials - 1) / 2
    if by_line.max(axis=1).mean() < by_line.mean(axis=0).max() + CLEARLY:
        return None  # one factor does as well for all
    best = trials[by_line.argmax(axis=1)]
    return np.asarray(np.expand_dims(best, [other for other in range(frame.ndim) if other != axis]))


def _clipped(predicted: Array, frame: Array, rounding: float) -> Array | None:
    """Where a frame holds one count although the shorter one goes on rising, if anywhere."""
    counts, repeats = np.unique(frame[predicted > 1], return_counts=True)
    if repeats.max(initial=0) < LEAST_SIDE:
        return None
    is_held = (frame == counts[repeats.argmax()]) & (predicted > 1)
    low, high = np.quantile(predicted[is_held], [0.1, 0.9])
    is_flat = high - low > 0.3 + 2 * rounding and np.mean(is_held[predicted > low]) > 0.9
    return is_held if is_flat else None
