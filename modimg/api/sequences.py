"""Modulo video: each frame's result in turn, and what is kept of them for the report."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from modimg.api.shown import Shown
from modimg.api.unwrapped import Unwrapped, fitting_the_frame, look_of, result_of
from modimg.arrays import Array, decibels
from modimg.errors import InputError
from modimg.report.film import Film
from modimg.report.shades import Look
from modimg.sensing.frames import Clip, checked_clip, checked_exposures
from modimg.sensing.scene_counts import Scaling, SceneCounts, clip_counts
from modimg.unwrapping.answer import Advance
from modimg.unwrapping.request import Request
from modimg.unwrapping.verdict import MOSTLY_WRONG

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EACH_FRAME = ("status", "trusted", "message", "estimated_share_right", "motion")
SCORES = ("psnr_db", "share_right")


class Timeline(Shown):
    """Going through it unwraps the clip. It keeps each verdict, and a few small pictures."""

    def __init__(
        self,
        frames: Any,
        exposures: Sequence[float] | None,
        request_for: Callable[[Array], Request],
        reference: Any,
        scaling: Scaling,
        progress: Advance | None,
    ) -> None:
        """`request_for` checks one frame, and describes it with the options of the whole clip."""
        self._clip = checked_clip(frames, "the frames")
        self._exposures = [1.0] if exposures is None else checked_exposures(exposures)
        self._request_for, self._progress = request_for, progress
        self._reference, self._scaling = reference, scaling
        self._facts: list[dict[str, Any]] = []
        self.film = Film(len(self._clip))
        # One for each frame so far. A scene keeps its own, so that its exposure cannot flicker.
        self.looks: list[Look] = []

    def __iter__(self) -> Iterator[Unwrapped]:
        from modimg.unwrapping.clips import solve_sequence  # Numba is slow to import

        started, truths = time.perf_counter(), self._truths()
        requests = map(self._request_for, self._clip)
        for prepared, answer, is_cut in solve_sequence(requests, self._exposures):
            frame, truth = prepared.request.stack[0], next(truths)
            if truth is not None:
                truth = fitting_the_frame(truth, frame.shape, prepared.request.mosaic)
            result = result_of(prepared, answer, truth, started)
            self._facts.append(result.to_dict() | {"cut": is_cut})
            self.looks.append(look_of(result) if is_cut or not self.looks else self.looks[-1])
            self.film.add(frame, result.R, result.counts, self.looks[-1])
            if self._progress is not None:
                self._progress(len(self._facts) / len(self._clip))
            yield result

    def _truths(self) -> Iterator[SceneCounts | None]:
        if self._reference is None:
            return repeat(None)
        clip: Clip = checked_clip(self._reference, "the reference")
        if len(clip) != len(self._clip):
            raise InputError(f"the reference has {len(clip)} frames, not {len(self._clip)}")
        return clip_counts(clip, self._scaling, "the reference")

    def to_dict(self) -> dict[str, Any]:
        facts, cuts = self._facts, [at for at, each in enumerate(self._facts) if each["cut"]]
        share = self._mean("estimated_share_right")
        worst = min(facts, key=lambda each: (each["trusted"], each["estimated_share_right"]))
        trusted = sum(each["trusted"] for each in facts)
        message = f"{trusted} of {len(facts)} frames are trusted"
        if cuts:
            message += f", and a new scene begins at frame {', '.join(map(str, cuts[:9]))}"
        message += f". In the least sure, frame {facts.index(worst)}, {worst['message']}"
        keys = (*EACH_FRAME, "cut", *(SCORES if "psnr_db" in worst else ()))
        return (
            facts[-1]
            | self._scores()
            | {
                "status": "failed" if share < MOSTLY_WRONG else "approximate",
                "trusted": worst["trusted"],
                "message": message,
                "estimated_share_right": share,
                "noise": float(np.median([each["noise"] for each in facts])),
                "motion": float(
                    np.median([each["motion"] for each in facts if each["motion"]] or 0)
                ),
                "m": sum(each["m"] for each in facts),
                "exposures": self._exposures,
                "cuts": cuts,
                "frames": [{key: each[key] for key in keys} for each in facts],
            }
        )

    def _mean(self, key: str) -> float:
        return float(np.mean([each[key] for each in self._facts]))

    def _scores(self) -> dict[str, Any]:
        """From the squared error over all frames."""
        if "psnr_db" not in self._facts[0]:
            return {}
        keys = "peak", "psnr_db", "psnr_original_db", "snr_db"
        peaks, psnr, original, snr = (np.array([f[key] for f in self._facts]) for key in keys)
        errors, from_original = (
            np.square(peaks, dtype=float) / 10 ** (each / 10) for each in (psnr, original)
        )
        toned = [f for f in self._facts if f["tone_mapped_psnr_db"] is not None]
        toned_errors = [10 ** (f["tone_mapped_psnr_db"] / -10) for f in toned]
        return {
            "tone_mapped_psnr_db": decibels(1, float(np.mean(toned_errors))) if toned else None,
            "peak_over_median": max((f["peak_over_median"] for f in toned), default=None),
            "peak": int(peaks.max()),
            "psnr_db": decibels(float(peaks.max()) ** 2, errors.mean()),
            "psnr_original_db": decibels(float(peaks.max()) ** 2, from_original.mean()),
            "snr_db": decibels(errors @ 10 ** (snr / 10), errors.sum()),
            "ssim": None if any(f["ssim"] is None for f in self._facts) else self._mean("ssim"),
            "share_right": self._mean("share_right"),
        }

    def plot(self) -> "Figure":
        from modimg.report.clips import sequence_figure

        return sequence_figure(self.film, self.to_dict(), str(self))


@dataclass(frozen=True, eq=False, kw_only=True)
class UnwrappedSequence(Unwrapped):
    """What `recover_frames` returns for a sequence: an `Unwrapped` whose arrays have frames first.

    It is trusted if every frame is, and its scores are over all of them.

    Attributes
    ----------
    verdicts : tuple of dict
        For each frame: `status`, `trusted`, `message`, `estimated_share_right`, `motion` in pixels
        since the frame before, and `cut`; with a reference, `psnr_db` and `share_right`.
    cuts : tuple of int
        The frames, counted from 0, at which another scene begins.
    """

    verdicts: tuple[dict[str, Any], ...] = field(repr=False)
    cuts: tuple[int, ...]
    _timeline: Timeline = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The verdicts and scores, as `--json` prints them."""
        return self._timeline.to_dict()

    def plot(self) -> "Figure":
        """Some frames beside their results, and the confidence over time."""
        return self._timeline.plot()

    def view(self) -> Array:
        """sRGB frames for people, from 0 to 1. All those of one scene have the same exposure."""
        pairs = zip(self._timeline.looks, self.counts, strict=True)
        return np.stack([look.shades(frame) for look, frame in pairs])

    def gif(self) -> bytes:
        """An animation of the folded frames beside the result."""
        return self._timeline.film.gif()


def recovered_sequence(timeline: Timeline) -> UnwrappedSequence:
    results = list(timeline)
    facts, last = timeline.to_dict(), vars(results[-1])

    def stacked(name: str) -> Array:
        arrays = [getattr(result, name) for result in results]
        return np.ma.stack(arrays) if any(map(np.ma.isMaskedArray, arrays)) else np.stack(arrays)

    fields: dict[str, Any] = {name: facts.get(name, value) for name, value in last.items()} | {
        "counts": stacked("counts"),
        "confidence": stacked("confidence"),
        "reference": None if last["reference"] is None else stacked("reference"),
        "frames": tuple(result.frames[0] for result in results),
        "exposures": tuple(facts["exposures"]),
        "glitches": (),
    }
    verdicts, cuts = tuple(facts["frames"]), tuple(facts["cuts"])
    return UnwrappedSequence(**fields, verdicts=verdicts, cuts=cuts, _timeline=timeline)
