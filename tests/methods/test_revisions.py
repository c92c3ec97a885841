"""A built-in method's or model's results may change only together with its revision.

Run `PYTHONPATH=tests python tests/methods/test_revisions.py` to record a new method or a raised
revision. It never changes an entry whose revision is the same.
"""

import json
from dataclasses import replace

import inside
import pytest
from inside import ESTIMATORS, MODELS, TESTS, read_config, tallier_for
from support import DATA

from simstudy.methods.estimators import moments
from simstudy.scoring.probes import agree, outputs_of, probe_of
from simstudy.scoring.q_sums import Q_SUMS

RECORD = DATA / "revisions.json"
METHODS = {Q_SUMS.name: Q_SUMS, **TESTS, **ESTIMATORS}
SINCE_THE_RECORD = (
    "spreads",
    "excludes_zero",
    "error^3",
    "estimate^1",
    "estimate^2",
    "estimate^3",
    "estimate^4",
)
DESIGNS = {
    "small": {"grid": {"I": 3, "N": 10, "delta": 1}},
    "uneven": {"grid": {"I": 6, "N": [[12, 30, 200]], "q": 0.25, "delta": 0.5, "tau2": 0.3}},
    "counts": {"effect": "log_or", "grid": {"I": 8, "N": [[20, 90]], "delta": 0.5, "tau2": 0.3}},
}


def results_of(method):
    """For each design that the method serves, a probe of what it returns and of what is stored."""
    found = {}
    for name, design in DESIGNS.items():
        config = read_config(design, replicates=500)
        (batch,), options = inside.batches_of(design, 500), config.recipe.options
        studies, head = batch.studies_under(options), batch.head(32)
        if method.why_not(replace(studies.design, measure=None)):
            continue
        tallier = tallier_for(method, studies.design, options)
        tallier.add(studies, batch)
        tally = tallier.total()
        stored = tally.counts | {key: total / 2**1075 for key, total in tally.sums.items()}
        stored = {key: x for key, x in stored.items() if not key.endswith(SINCE_THE_RECORD)}
        outputs = outputs_of(method, head.studies_under(options), head)
        outputs["stored"] = [*map(stored.get, sorted(stored))]
        found[name] = {key: float(f"{x:.10g}") for key, x in probe_of(outputs).items()}
    return found


def draws_of(effect):
    """A probe of a model's first studies."""
    grid = {"I": 4, "N": [[12, 200]], "delta": 0.1, "tau2": 0.0001}
    config = read_config({"effect": effect, "grid": grid}, replicates=32)
    (batch,) = config.recipe.model.draw(config.cells[0], 0, 32, True)
    probe = probe_of(outputs_of(Q_SUMS, batch.studies_under(config.recipe.options), batch))
    return {"first studies": {key: float(f"{x:.10g}") for key, x in probe.items()}}


def present(name):
    """The revision and the results of a method or a model."""
    if name in MODELS:
        return {"revision": MODELS[name].revision, "results": draws_of(name)}
    return {"revision": METHODS[name].revision, "results": results_of(METHODS[name])}


@pytest.mark.parametrize("name", [*METHODS, *MODELS])
def test_results_are_those_of_the_revision(name):
    recorded, now = json.loads(RECORD.read_text()).get(name), present(name)
    assert recorded and recorded["revision"] == now["revision"], __doc__
    assert recorded["results"], "No design here serves the method."
    for design, probe in recorded["results"].items():
        assert agree(probe, now["results"][design]), "Its results have changed: raise its revision."


def test_a_small_change_is_noticed(monkeypatch):
    exact = moments._sum_of_squares
    monkeypatch.setattr(moments, "_sum_of_squares", lambda studies: 1.00001 * exact(studies))
    with pytest.raises(AssertionError, match="raise its revision"):
        test_results_are_those_of_the_revision("tau2_he")


if __name__ == "__main__":
    known = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for name in (*METHODS, *MODELS):
        if known.get(name, {}).get("revision") != (now := present(name))["revision"]:
            known[name] = now
            print(f"Recorded revision {now['revision']} of {name}.")
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in known.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
