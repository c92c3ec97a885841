"""The whole paper: simulate, compare, and write every table and figure.

Importing is a good part of the wait. So this file starts the workers before it imports the rest,
and only the workers import Matplotlib.
"""

from dataclasses import replace
from pathlib import Path

from ..runs.workers import Pool, available_cpus, checked_jobs
from ..system.signals import stoppable

_QUICK_SHARE = 10


def reproduce(out: Path, quick: bool, jobs: int | None) -> tuple[str, bool]:
    """Returns the one-page summary, and whether everything but the errata agrees."""
    folder, figures = (out / name / ("quick" if quick else "") for name in ("results", "figures"))
    pool, share = Pool(checked_jobs(jobs) or available_cpus()), _QUICK_SHARE if quick else 1
    with stoppable(), pool.preparing("simstudy.runs.task"):
        from ..design.config import Config, read_config
        from ..runs.ledger import Ledger
        from ..runs.results import save, summarise
        from ..runs.together import fill_together
        from .outputs import RUNS, write_outputs
        from .published import CONFIGS

        configs = {name: read_config(CONFIGS / f"{name}.yaml") for name in (*RUNS, "ks_distances")}
        configs = {n: replace(c, replicates=c.replicates // share) for n, c in configs.items()}
    by_sampler: dict[str, dict[Path, Config]] = {}
    for name in RUNS:
        same_draws = by_sampler.setdefault(configs[name].recipe.sampler, {})
        same_draws[folder / "runs" / name] = configs[name]
    ledgers: dict[Path, Ledger] = {}
    for number, group in enumerate(by_sampler.values(), 1):
        ledgers |= fill_together(group, pool.size, f"grids, part {number} of {len(by_sampler)}")
    runs = {}
    with stoppable(), pool.preparing("simstudy.paper.figures"):
        for path, ledger in ledgers.items():
            runs[path.name] = summarise(configs[path.name], ledger)
            save(runs[path.name], path)
    return write_outputs(configs, runs, pool, folder, figures, share)
