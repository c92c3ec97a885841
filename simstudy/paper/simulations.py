"""Running the paper's configs, and starting each figure as soon as its run is done."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..design.config import read_config
from ..report.page import Picture
from ..runs.background import Begin
from ..runs.results import Results, save, summarise
from ..runs.startup import call
from ..runs.together import fill_together
from ..runs.workers import ThreadPool
from .captions import FIGURES
from .extension import with_levels
from .outputs import write_outputs
from .published import CONFIGS

_QUICK_SHARE = 10
_QUICK_STAMP = "Quick run, a tenth of the replicates: not for publication."
# By name, so that this process need not import Matplotlib.
_MAKE_FIGURE = partial(call, "simstudy.paper.figures", "make_figure")
# The runs of a stage have the same draws. Those with the most figures come first.
_STAGES = (
    ("null_equal", "null_equal_fixed_weights", "null_unequal"),
    ("power", "extension_null", "extension_power"),
    ("null_unbalanced",),
)


def simulate_and_write(out: Path, quick: bool, cpus: int, begin: Begin) -> tuple[str, bool]:
    """`begin` is given the drawing of each figure. Returns as `reproduce` does."""
    folder, figures = (out / name / ("quick" if quick else "") for name in ("results", "figures"))
    share, stamp = (_QUICK_SHARE, _QUICK_STAMP) if quick else (1, "")
    names = [name for stage in _STAGES for name in stage] + ["ks_distances"]
    configs = {name: read_config(CONFIGS / f"{name}.yaml") for name in names}
    configs = {n: replace(c, replicates=c.replicates // share) for n, c in configs.items()}
    pool = ThreadPool(cpus)
    runs: dict[str, Results] = {}
    pictures: dict[str, Callable[[], Picture]] = {}
    for number, stage in enumerate(_STAGES, 1):
        group = {folder / "runs" / name: configs[name] for name in stage}
        label = f"grids, part {number} of {len(_STAGES)}"
        for path, ledger in fill_together(group, pool, label).items():
            runs[path.name] = summarise(configs[path.name], ledger)
            save(runs[path.name], path)
        if "extension_power" in stage:
            runs["extension_power"] = with_levels(runs["extension_power"], runs["extension_null"])
        for name, (run, _) in FIGURES.items():
            if run in stage:
                job = partial(_MAKE_FIGURE, name, runs[run], figures.absolute(), stamp)
                pictures[name] = begin(job)
    return write_outputs(configs, runs, pictures, pool, folder, figures, share, stamp)
