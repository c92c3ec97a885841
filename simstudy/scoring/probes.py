"""A probe: a few numbers that stand for what code returns on a cell's first replicates.

No reading of a user's code finds every edit, so stored work is reused only while its probe stays
the same. Probes are compared with a tolerance, as libraries round differently on other processors.
"""

from collections.abc import Mapping

import numpy as np

from ..core.system.arrays import Array

Probe = dict[str, float]

PROBE_REPLICATES = 32
_TOLERANCE = 1e-7  # relative; a search for a maximum can end 1e-8 apart on two processors
_GOLDEN_RATIO = 1.618033988749895
_LARGEST = 1e290
_SIZE = " size"


def probe_of(outputs: Mapping[str, Array]) -> Probe:
    """Three weighted sums for each output: of its values, of their sizes, and of its gaps."""
    probe = {}
    for name, output in outputs.items():
        values = np.ravel(output)
        weights = 1 + np.arange(len(values)) * _GOLDEN_RATIO % 1  # no two are alike
        is_usable = np.abs(values) < _LARGEST
        terms = np.where(is_usable, weights * values, 0.0)
        gaps = np.where(np.isnan(values), 3.0, np.sign(values)) * weights
        probe[name] = float(terms.sum())
        probe[name + _SIZE] = float(np.abs(terms).sum())
        probe[name + " gaps"] = float(gaps[~is_usable].sum())
    return probe


def agree(a: Probe, b: Probe) -> bool:
    """Whether two probes differ by no more than rounding."""
    return a.keys() == b.keys() and all(
        abs(a[name] - b[name]) <= _TOLERANCE * a.get(name + _SIZE, abs(a[name])) for name in a
    )
