"""Running the paper's configs, and making each figure and table as soon as its runs are done."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..api.homogeneity import homogeneity_test
from ..design.config import Config, read_config
from ..report.page import Picture
from ..runs.background import Begin
from ..runs.cores import Cores
from ..runs.ledger import Ledger
from ..runs.results import Results, save, summarise
from ..runs.startup import call
from ..runs.summary import ExactMoments, exact_moments_by_cell
from ..runs.together import fill_together
from ..runs.workers import ThreadPool
from ..system.console import say
from .captions import FIGURES
from .extension import with_levels
from .outputs import Outputs
from .published import CONFIGS, DATA, EXAMPLE_REPLICATES, EXAMPLES
from .samples import ks_distances, work_example

_QUICK_SHARE = 10
_QUICK_STAMP = "Quick run, a tenth of the replicates: not for publication."
# By name, so that this process need not import Matplotlib.
_MAKE_FIGURE = partial(call, "simstudy.paper.figures", "make_figure")
# The runs of a stage have the same draws. Those with the most figures come first.
_PRINTED = ("null_equal", "null_equal_fixed_weights", "null_unequal")
_EXTENSION = ("extension_null", "extension_power")
_POOLED = ("power", *_EXTENSION)
_UNPRINTED = ("null_unbalanced",)
_STAGES = (_PRINTED, _POOLED, _UNPRINTED)


def simulate_and_write(out: Path, quick: bool, cores: Cores, begin: Begin) -> tuple[str, bool]:
    """`begin` starts a job in the background. Returns as `reproduce` does.

    Summaries and tables are plain Python, which keeps only one core busy. So each is left to one
    of the pool's threads, while the others go on with the next stage.
    """
    folder, figures = (out / name / ("quick" if quick else "") for name in ("results", "figures"))
    share, stamp = (_QUICK_SHARE, _QUICK_STAMP) if quick else (1, "")
    configs = _read_configs(share)
    outputs, ks = Outputs(configs, folder, figures, stamp), configs["ks_distances"]
    pictures: dict[str, Callable[[], Picture]] = {}
    # What needs no draws is begun first, as the background has nothing to draw yet.
    tests = {name: begin(partial(homogeneity_test, DATA / f"{name}.csv")) for name in EXAMPLES}
    exact = {
        name: begin(partial(exact_moments_by_cell, configs[name].cells)) for name in _EXTENSION
    }

    def finish(ledgers: dict[Path, Ledger]) -> None:
        runs = _saved_runs(configs, ledgers, exact)
        for name, (run, _) in FIGURES.items():
            if run in runs:
                job = partial(_MAKE_FIGURE, name, runs[run], figures.absolute(), stamp)
                pictures[name] = begin(job)
        outputs.add_runs(runs)

    def finish_and_compare(ledgers: dict[Path, Ledger], before: Future[None]) -> None:
        finish(ledgers)
        before.result()
        replicates = EXAMPLE_REPLICATES // share
        outputs.compare({name: work_example(test(), replicates) for name, test in tests.items()})

    with ThreadPool(cores) as pool:

        def simulate(stage: tuple[str, ...]) -> dict[Path, Ledger]:
            group = {folder / "runs" / name: configs[name] for name in stage}
            label = f"grids, part {_STAGES.index(stage) + 1} of {len(_STAGES)}"
            return fill_together(group, pool, label)

        first = pool.submit(finish, simulate(_PRINTED))
        second = pool.submit(finish_and_compare, simulate(_POOLED), first)
        third = pool.submit(finish, simulate(_UNPRINTED))
        say("tables and figures")
        sampled = [pool.submit(ks_distances, ks.recipe, cell, ks.replicates) for cell in ks.cells]
        second.result()
        third.result()
        distances = [future.result() for future in sampled]
    # From the back, so that this process takes the figures that no other has begun.
    drawn = {name: picture() for name, picture in reversed(pictures.items())}
    return outputs.finish(distances, drawn)


def _read_configs(share: int) -> dict[str, Config]:
    """The configs by name, with one in `share` of their replicates."""
    names = [name for stage in _STAGES for name in stage] + ["ks_distances"]
    configs = {name: read_config(CONFIGS / f"{name}.yaml") for name in names}
    return {name: replace(c, replicates=c.replicates // share) for name, c in configs.items()}


def _saved_runs(
    configs: dict[str, Config],
    ledgers: dict[Path, Ledger],
    exact: dict[str, Callable[[], ExactMoments]],
) -> dict[str, Results]:
    runs = {}
    for path, ledger in ledgers.items():
        known = exact[path.name]() if path.name in exact else None
        runs[path.name] = summarise(configs[path.name], ledger, known)
        save(runs[path.name], path)
    if "extension_power" in runs:
        runs["extension_power"] = with_levels(runs["extension_power"], runs["extension_null"])
    return runs
