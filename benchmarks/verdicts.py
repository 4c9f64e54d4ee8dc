"""How often a verdict on a user's own matrix is wrong."""

import runpy
from collections import Counter

import modimg
from benchmarks import problems
from benchmarks.harness import Inputs, table

SEEDS = range(3000, 3012)  # the verdicts were developed on others
COLUMNS = {
    "problems": lambda found: True,
    "`exact`": lambda found: found.status == "exact",
    "but under 80 dB": lambda found: found.status == "exact" and found.snr_db < 80,
    "`approximate`": lambda found: found.status == "approximate",
    "but under 6 dB": lambda found: found.status == "approximate" and found.snr_db < 6,
    "estimate 10 dB too high": lambda found: (
        found.status == "approximate" and (found.estimated_snr_db or -99) > found.snr_db + 10
    ),
    "accepted and over 20 dB": lambda found: found.status != "failed" and found.snr_db > 20,
    "ambiguous": lambda found: "ambiguous" in found.message,
}


def run(inputs: Inputs) -> None:
    source = vars(problems) if inputs.problems is None else runpy.run_path(str(inputs.problems))

    def rows():
        total = Counter()
        for kind in source["KINDS"]:
            counts = Counter()
            for fault in source["FAULTS"]:
                for A, y, R, x in (source["problem"](kind, fault, seed) for seed in SEEDS):
                    found = modimg.solve(A, y, R, reference=x)
                    counts.update(name for name, applies in COLUMNS.items() if applies(found))
            total += counts
            yield [kind, *(counts[name] for name in COLUMNS)]
        yield ["all", *(total[name] for name in COLUMNS)]

    table("Verdicts", ["matrix", *COLUMNS], rows())
