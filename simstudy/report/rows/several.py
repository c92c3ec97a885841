"""The points of several runs as one frame, with the factors `run` and `effect`."""

from dataclasses import replace
from typing import Any, NoReturn

import pandas as pd

from ...core.system.errors import InputError, listed
from ...simulate.factors import FACTORS
from ...store.keys import Keys
from ...store.results import Results
from .points import Points
from .views import EFFECT, RUN, View

_SECTIONS = ("studies", "reported", "moderators", "failures")
_OPTIONS = ("variance", "null_estimate")


def named(runs: list[Results]) -> dict[str, Results]:
    """The runs by their folders' names, with as much of the paths as tells them apart."""
    folders = enumerate((run._folder for run in runs), 1)
    paths = [folder.resolve().parts if folder else (f"run {k}",) for k, folder in folders]
    if not runs or len({*paths}) < len(paths):
        raise InputError("The list of runs is empty, or has one twice. Give each run once.")
    depth = next(k for k in range(1, 999) if len({path[-k:] for path in paths}) == len(paths))
    return {"/".join(path[-depth:]): run for path, run in zip(paths, runs, strict=True)}


def joined(runs: dict[str, Results], points: dict[str, Points]) -> tuple[Points, Keys]:
    """A factor that a run's grid does not name is at its default if the model takes it, or NaN."""
    every = [run._keys for run in runs.values()]
    factors = {name: factor for keys in every for name, factor in keys.factors.items()}
    for keys in every:  # what is only nominal in one run is called so
        factors |= {k: x for k, x in keys.factors.items() if x.symbol.startswith("nominal")}
    if taken := factors.keys() & {RUN.name, EFFECT.name}:
        _refuse(f"a grid has its own factor {listed(taken)}. Rename that factor")
    derived = tuple(x for x in factors if all(x in k.derived or x not in k.factors for k in every))
    frames = []
    for name, run in runs.items():
        taken = {x.name for x in run._config.recipe.model.factors} if run.metadata else set()
        defaults = {k: factors[k].default for k in taken & FACTORS.keys() & factors.keys()}
        new = {k: x for k, x in defaults.items() if k not in run._keys.factors}
        new |= dict.fromkeys({*run._keys.derived} - {*derived}, float("nan"))  # no factor there
        frames.append(points[name].frame.assign(**new, run=name, effect=run._keys.effect))
    effects = [*dict.fromkeys(keys.effect for keys in every)]
    first = {RUN.name: replace(RUN, sort_key=[*runs].index)}
    if effects[1:]:
        first[EFFECT.name] = replace(EFFECT, sort_key=effects.index)
    keys = Keys(
        first | factors,
        {text: pattern for keys in every for text, pattern in keys.patterns.items()},
        frozenset().union(*(keys.own_methods for keys in every)),
        derived,
        "" if effects[1:] else effects[0],
        " and ".join(f"{x._keys.kept} in {name}" for name, x in runs.items() if x._keys.kept),
        _differences([run.metadata for run in runs.values() if run.metadata]),
    )
    names = {method: shown for each in points.values() for method, shown in each.names.items()}
    return Points(pd.concat(frames, ignore_index=True), names), keys


def _differences(headers: list[dict[str, Any]]) -> tuple[str, ...]:
    """The keys of the configs, and the user's code, that differ though no factor shows it."""
    each = [{key: x["config"].get(key) for key in _SECTIONS} for x in headers]
    for own, x in zip(each, headers, strict=True):
        own |= {key: x["config"][key] for key in _OPTIONS if key in x["config"]}
        own |= {f"the code of {k}": y for k, y in x["provenance"]["plugins"].items()}
    names = dict.fromkeys(name for own in each for name in own)
    return tuple(name for name in names if len({str(x[name]) for x in each if name in x}) > 1)


def common_alphas(frame: pd.DataFrame) -> list[float]:
    """The levels at which every run made its tests, in ascending order."""
    by_run = frame.groupby(RUN.name, observed=True)["alpha"].unique()
    return sorted(set.intersection(*map(set, by_run)))


def check_comparable(frame: pd.DataFrame, keys: Keys, view: View, runs: list[str]) -> None:
    """Refuse points that no table or figure could set side by side."""
    by_run = frame.groupby(RUN.name, observed=True)
    if absent := [name for name in runs if name not in by_run.groups]:
        _refuse(f"{listed(absent)} has nothing in this selection. Change --where, or leave it out")
    if view.table == "summary" and not common_alphas(frame):
        _refuse("they have no level alpha in common. Give their configs the same `alpha`")
    if view.is_of_intervals and frame["confidence"].nunique() > 1:
        levels = listed(sorted(frame["confidence"].unique()))
        _refuse(f"their intervals have the levels {levels}. Give their configs one `confidence`")
    for name in keys.factors.keys() - {*keys.derived}:
        lacking = frame.loc[frame[name].isna(), RUN.name].unique()
        if len(lacking) and len(values := frame[name].dropna().unique()) > 1:
            _refuse(
                f"{name} varies, and {listed(lacking)} has no such factor. Choose one value, as "
                f"with --where {name}={values[0]}"
            )


def _refuse(why: str) -> NoReturn:
    raise InputError(f"These runs cannot be compared: {why}.")
