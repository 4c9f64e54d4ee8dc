"""The paper's Fig. 5: the least m from which every trial is recovered."""

import modimg
from benchmarks.harness import Inputs, table

SPARSITIES = (3, 6, 9, 12)
# Read off the figure: where the mean error comes down to about 1e-4 and stays there.
PUBLISHED = {4.0: (200, 400, 500, 500), 4.25: (300, 300, 400, 400), 4.5: (300, 300, 300, 400)}
TOLERANCES = {"moram-paper": 1e-3, "moram": 1e-6, "amp": 1e-6}


def run(inputs: Inputs) -> None:
    cells = modimg.sweep(preset="paper", method=list(TOLERANCES)).cells

    def least(method: str, R: float, s: int) -> str:
        line = [c for c in cells if (c["method"], c["R"], c["s"]) == (method, R, s)]
        missed = max((c["m"] for c in line if c["max_error"] >= TOLERANCES[method]), default=0)
        return str(min((c["m"] for c in line if c["m"] > missed), default="none"))

    rows = (
        [f"{R:g}", ", ".join(map(str, published))]
        + [", ".join(least(method, R, s) for s in SPARSITIES) for method in TOLERANCES]
        for R, published in PUBLISHED.items()
    )
    table("The paper's grid", ["R", "published", *(f"`{name}`" for name in TOLERANCES)], rows)
