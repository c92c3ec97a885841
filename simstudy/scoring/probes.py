"""A probe: a few numbers that stand for what code returns on a cell's first replicates.

No reading of a user's code finds every edit, so stored work is reused only while its probe stays
the same. Probes are compared with a tolerance, as libraries round differently on other processors.
"""

from collections.abc import Mapping

import numpy as np

from ..core.system.arrays import Array
from ..methods.method import Estimator, Method, Test
from ..simulate.batch import Batch
from ..studies.container import Studies
from ..studies.data import COUNTS, SIZES, SUMMARIES
from .q_sums import expansions_of

Probe = dict[str, float]

PROBE_REPLICATES = 32
_OF_SLOW_CODE = 2  # replicates, for a function of one meta-analysis
_TOLERANCE = 1e-7  # relative; a search for a maximum can end 1e-8 apart on two processors
_GOLDEN_RATIO = 1.618033988749895
_LARGEST = 1e290
_SIZE = " size"
_STORED_NAMES = {"estimate": "value", "low": "low", "high": "high", "p": "p"}


def outputs_of(method: Method, studies: Studies, batch: Batch) -> dict[str, Array]:
    """What is probed, by the names that are stored. The sums of Q stand for the model."""
    if isinstance(method, Test | Estimator):
        names = _STORED_NAMES | ({"se": "se", "df": "df"} if method.plugin else {})
        studies = studies.head(_OF_SLOW_CODE) if getattr(method, "fields", ()) else studies
        return {
            f"{target} {names[name]}".strip(): values
            for target, fields in method.results(studies).items()
            for name, values in fields.items()
            if name in names
        }
    outputs = {name: np.array([x]) for name, x in expansions_of(studies, batch).items()}
    outputs |= {f"true {name}": np.ravel(x).astype(float) for name, x in batch.truths.items()}
    data = ["effects", "weights"]
    if studies.design.measure is None:  # a user's model, with any data that it returned
        data += [*(() if studies.design.pattern else SIZES), *SUMMARIES, *COUNTS]
    return outputs | {name: studies.copy_of(name) for name in data if studies.has(name)}


def probe_of(outputs: Mapping[str, Array]) -> Probe:
    """Three weighted sums for each output: of its values, of their sizes, and of its gaps."""
    probe = {}
    for name, output in outputs.items():
        values = np.ravel(output)
        weights = 1 + np.arange(len(values)) * _GOLDEN_RATIO % 1  # no two are alike
        is_usable = np.abs(values) < _LARGEST
        terms = np.where(is_usable, values, 0.0) * weights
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
