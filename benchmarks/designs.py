"""One core: designs beyond the paper's, against the yardstick numpy_designs.py."""

import math
from functools import partial

import numpy as np
import numpy_designs
from timing import header, race, row

import simstudy

REPLICATES = 100_000
DESIGNS = [("md", 0), ("log_or", 0), ("drawn", 0), ("selected", 0.5), ("selected", 0.05)]


def compare() -> None:
    """Whole runs at I = 30, in ns per study. The two rejection rates must agree."""
    header("design", "NumPy", "ours", "ratio", "z of the rates")
    for design, chance in DESIGNS:
        config = numpy_designs.config(design, chance)
        theirs = partial(numpy_designs.run, design, REPLICATES, chance)
        ours = partial(simstudy.run, config, replicates=REPLICATES, jobs=1)
        (result,) = ours().summary.iloc
        z = (result.rate - theirs()) / (math.sqrt(2) * result.mcse)
        base, own = np.array(race(theirs, ours, rounds=7)) * 1e9 / (REPLICATES * numpy_designs.I)
        name = f"{design}, chance {chance}" if chance else design
        row(name, f"{base:.1f}", f"{own:.1f}", f"{base / own:.2f}×", f"{z:.1f}")
