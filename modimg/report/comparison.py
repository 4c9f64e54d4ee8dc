"""A sweep's results, arranged for comparing: which score counts, and which settings are best."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from modimg.defaults import HIGH_RANGE
from modimg.report.summary import printable

Row = Mapping[str, Any]
EXACT = 1e-7  # a smaller error is rounding, and its ups and downs mean nothing
EXACT_DB = -20 * math.log10(EXACT)
SCORE_NAMES = {
    "error": "mean relative error",
    "snr_db": "SNR, dB",
    "psnr_db": "PSNR, dB",
    "psnr_original_db": "PSNR against the original, dB",
    "ssim": "SSIM",
    "tone_mapped_psnr_db": "tone-mapped PSNR, dB",
    "psnr_mu_db": "mu-law PSNR, dB",
    "pu21_psnr_db": "PU21 PSNR, dB",
    "pu21_ssim": "PU21 SSIM",
    "share_right": "share in the right period",
}
CONTENDERS = ("method", "denoiser", "converter")  # which a table ranks, under like conditions
# Which axes are told apart within a panel, if there are too many for all to be.
BY_CURVE = (
    *("s", "converter", "method", "denoiser", "sensing", "wavelet", "exposures", "electrons"),
    *("noise", "bits", "scene_bits", "white", "R", "m", "rate"),
)
BARE = ("method", "converter", "sensing", "wavelet", "denoiser", "exposures")  # need no name


@dataclass(frozen=True, eq=False)
class Comparison:
    cells: Sequence[Row]
    rows: Sequence[Row]  # the same number for each cell, in their order
    x: str
    others: tuple[str, ...]  # the other axes that have several values
    score: str
    ranges: dict[str | None, float]  # each picture's peak over its median

    @classmethod
    def of(
        cls,
        cells: Sequence[Row],
        rows: Sequence[Row],
        varying: Iterable[str],
        x: str,
        asked: str | None = None,
    ) -> "Comparison":
        others = [axis for axis in BY_CURVE if axis in varying and axis != x]
        ranges = {row["image"]: row["peak_over_median"] for row in rows if row["peak_over_median"]}
        score = "psnr_db" if any(row["psnr_db"] is not None for row in rows) else "error"
        if max(ranges.values(), default=0) > HIGH_RANGE and all(row["s"] is None for row in rows):
            score = "tone_mapped_psnr_db"
        return cls(cells, rows, x, tuple(others), asked or score, ranges)

    def values(self, axis: str) -> list[Any]:
        return list(dict.fromkeys(cell[axis] for cell in self.cells))

    def in_order(self, cells: Iterable[Row], axes: Sequence[str]) -> list[list[Row]]:
        """The cells in groups, with the last of these axes changing fastest."""
        groups, orders = grouped(cells, axes), [self.values(axis) for axis in axes]
        return [
            groups[key] for key in sorted(groups, key=lambda key: [*map(list.index, orders, key)])
        ]

    def text_of_score(self, value: float, digits: int) -> str:
        """To so many digits if it is in decibels, and otherwise two more."""
        if self.score == "error":
            return f"{value:.1e}"
        return f"{value:.{digits if self.score.endswith('_db') else digits + 2}f}"

    def rows_by_cell(self) -> list[Sequence[Row]]:
        count = len(self.rows) // len(self.cells)
        return [self.rows[at : at + count] for at in range(0, len(self.rows), count)]

    def merit(self, mean: float | None) -> float:
        """The higher the better. All that is exact is alike."""
        if mean is None:
            return 0.0
        return -20 * math.log10(max(mean, EXACT)) if self.score == "error" else min(mean, EXACT_DB)

    def best(self) -> dict[str, list[Any]]:
        """For each axis, the values of the highest mean merit. A trial that raised has none."""
        found = {}
        for axis in (self.x, *self.others):
            merits = {
                value: statistics.fmean(
                    self.merit(cell[f"mean_{self.score}"]) * (1 - cell["raised"] / cell["trials"])
                    for cell in group
                )
                for (value,), group in grouped(self.cells, [axis]).items()
            }
            if len(merits) > 1:
                top = max(merits.values())
                found[axis] = [value for value, merit in merits.items() if merit > top - 1e-9]
        return found

    def described(self) -> list[str]:
        """The report, in lines."""
        statuses = [row["status"] for row in self.rows]
        counts = (
            f"{statuses.count(status)} {status}" for status in dict.fromkeys(sorted(statuses))
        )
        lines = [f"{len(statuses)} trial{'s' * (len(statuses) > 1)}: {', '.join(counts)}"]
        lines += self._least_readouts()
        if best := self.best():
            lines.append(
                f"best by {SCORE_NAMES[self.score].split(',')[0]}, over all other settings:"
            )
            lines += [f"  {axis}: {' = '.join(map(text_of, each))}" for axis, each in best.items()]
        raised = {row["method"]: row["message"] for row in self.rows if row["status"] == "error"}
        lines += [f"{method} raised {message}" for method, message in raised.items()]
        return [printable(line) for line in lines]

    def _least_readouts(self) -> list[str]:
        """For sparse scenes, the m from which every trial succeeded."""
        if any(cell["s"] is None or cell["m"] is None for cell in self.cells):
            return []
        rest = [
            axis for axis in (self.x, *self.others) if axis not in ("method", "R", "s", "m", "rate")
        ]
        lines = ["the m from which every trial is recovered:"]
        for group in grouped(self.cells, ["method", "R", *rest]).values():
            least: dict[int, int | None] = {}
            for cell in group:  # m ascends
                is_sure = cell["success_rate"] == 1
                least[cell["s"]] = (least.get(cell["s"]) or cell["m"]) if is_sure else None
            found = ", ".join(f"{m or 'none'} for s={s}" for s, m in least.items())
            lines.append(f"  {label_of(group[0], ['method', 'R', *rest])}: {found}")
        return lines


def grouped(cells: Iterable[Row], axes: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for cell in cells:
        groups.setdefault(tuple(cell[axis] for axis in axes), []).append(cell)
    return groups


def text_of(value: Any) -> str:
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def label_of(cell: Row, axes: Iterable[str]) -> str:
    named = (axis for axis in axes if cell[axis] is not None or axis not in BARE)
    return ", ".join(f"{axis}=" * (axis not in BARE) + text_of(cell[axis]) for axis in named)
