"""The whole paper: run its configs, compare, and write every table and figure."""

from dataclasses import replace
from pathlib import Path

from joblib import delayed

from ..config.config import read_config
from ..core.system.console import say
from ..core.system.signals import stoppable
from ..own_data.homogeneity import homogeneity_test
from ..runs.runner import run_whole
from ..runs.workers.cpu_count import available_cpus, checked_jobs
from ..runs.workers.local_pool import LocalPool
from .captions import FIGURES
from .extension import with_levels
from .figures import make_figure
from .outputs import Outputs
from .published import CONFIGS, DATA, EXAMPLE_REPLICATES, EXAMPLES, REPLICATES
from .samples import ks_distances, work_example

_GRIDS = (*REPLICATES, "null_unbalanced", "extension_null", "extension_power")
_QUICK_SHARE = 10
_QUICK_STAMP = "Quick run, a tenth of the replicates: not for publication."


def reproduce(out: Path, quick: bool, jobs: int | None) -> tuple[str, bool]:
    """Returns the one-page summary, and whether everything but the errata agrees."""
    jobs = checked_jobs(jobs) or available_cpus()
    folder, figures = (out / name / ("quick" if quick else "") for name in ("results", "figures"))
    share = _QUICK_SHARE if quick else 1
    stamp = _QUICK_STAMP if quick else ""
    configs = {name: read_config(CONFIGS / f"{name}.yaml") for name in (*_GRIDS, "ks_distances")}
    configs = {name: replace(c, replicates=c.replicates // share) for name, c in configs.items()}

    runs = {x: run_whole(configs[x], folder / "runs" / x, jobs, None, x) for x in _GRIDS}
    runs["extension_power"] = with_levels(runs["extension_power"], runs["extension_null"])

    say("tables and figures")
    drawings = (
        delayed(make_figure)(name, runs[run], figures.absolute(), stamp)
        for name, (run, _) in reversed(FIGURES.items())  # the slowest first
    )
    with stoppable(), LocalPool(jobs).map(drawings) as pictures:
        examples = {
            name: work_example(homogeneity_test(DATA / f"{name}.csv"), EXAMPLE_REPLICATES // share)
            for name in EXAMPLES
        }
        ks = configs["ks_distances"]
        distances = [ks_distances(ks.recipe, cell, ks.replicates) for cell in ks.cells]
        outputs = Outputs(configs, runs, folder, stamp)
        outputs.write_tables(examples, distances)
        outputs.write_report(dict(pictures))
    places = f"Tables: {folder}\nFigures: {figures}\nAll on one page: {folder / 'report.html'}"
    return f"{outputs.summary}\n{places}", outputs.agrees
