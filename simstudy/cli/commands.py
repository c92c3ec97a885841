"""One function for each command. Each imports what it needs, and no more."""

import csv
import json
import os
import re
import shlex
import sys
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from ..core.system.console import say
from ..core.system.errors import InputError, counted
from ..core.system.files import descriptor_of, write_atomic


def reproduce(arguments: Namespace) -> int:
    from ..paper.reproduce import reproduce

    summary, agrees = reproduce(arguments.out, arguments.quick, arguments.jobs)
    print(summary)
    return 0 if agrees else 1


def run(arguments: Namespace) -> None:
    from ..config.config import read_config

    config = read_config(arguments.config, arguments.replicates)

    from ..runs.forecast import dry_run
    from ..runs.runner import fill, run_whole
    from ..runs.workers.cpu_count import available_cpus, checked_jobs

    folder = arguments.out or Path("results", arguments.config.stem)
    options = config, folder, arguments.jobs, arguments.scheduler
    quoted = shlex.quote(str(folder))
    if arguments.dry_run:
        workers = checked_jobs(arguments.jobs, arguments.scheduler) or available_cpus()
        print(dry_run(config, folder, workers, arguments.shard))
    elif arguments.shard:
        name = "shard {}/{}".format(*arguments.shard)
        fill(*options, name, arguments.shard)
        print(f"Finished {name}. When all are done, run: simstudy collect {quoted}")
    else:
        from ..report.tables.digest import digest

        results = run_whole(*options, arguments.config.stem)
        print(digest(results), end="")
        print(f"{counted(len(config.cells), 'cell')} in {folder}. Next: simstudy report {quoted}")


def status(arguments: Namespace) -> None:
    from ..runs.status import status

    print(status(arguments.folder))


def collect(arguments: Namespace) -> None:
    from ..runs.status import collect

    results = collect(arguments.folder, arguments.allow_incomplete)
    state = "" if results.metadata["complete"] else " The run is incomplete."
    print(f"Summarised {counted(len(results.moments), 'cell')} in {arguments.folder}.{state}")


def slurm(arguments: Namespace) -> None:
    from ..config.config import read_config
    from ..runs.slurm import Site, array_script

    config = read_config(arguments.config)
    site = Site(arguments.directive, arguments.setup, arguments.max_running)
    script = array_script(config, arguments.config, arguments.out, arguments.shards, site)
    sys.stdout.buffer.write(os.fsencode(script))  # paths as the file system has them


def _where(arguments: Namespace) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for factor, values in arguments.where:
        where.setdefault(factor, []).extend(*csv.reader([values], skipinitialspace=True))
    return where


def table(arguments: Namespace) -> None:
    from ..report.tables.pivot import table
    from ..report.tables.writers import SUFFIXES

    out = arguments.out
    is_stream = not out or descriptor_of(out) is not None
    form = arguments.format or (out and SUFFIXES.get(out.suffix.lower()))
    if not (form or is_stream):
        raise InputError(f"{out}: cannot tell the format. Use .md, .tex or .csv, or --format.")
    rows, columns = (x and ",".join(x).split(",") for x in (arguments.rows, arguments.columns))
    options = {
        "rows": rows,
        "columns": columns,
        "where": _where(arguments),
        "format": form or "markdown",
    }
    options["names"] = dict(arguments.name)
    written = table(arguments.folder, value=arguments.value, **options)  # type: ignore[arg-type]
    if out:
        write_atomic(out, written)
        _print_path(out)
    else:
        print(written, end="")


def _print_path(path: Path) -> None:
    """Say where the output went, unless it went to a stream, which that could spoil."""
    if descriptor_of(path) is None:
        print(path)


def plot(arguments: Namespace) -> None:
    from ..report.figures.plot import plot
    from ..report.figures.style import check_figure_path, save_figure

    out = arguments.out or arguments.folder / "plot.pdf"
    check_figure_path(out)
    names: tuple[str, ...] = ("y", "x", "color", "row", "col", "kind", "width", "title")
    names += ("xlim", "ylim", "log", "xlabel", "ylabel")
    options = {name: getattr(arguments, name) for name in names}
    save_figure(
        plot(arguments.folder, where=_where(arguments), names=dict(arguments.name), **options), out
    )
    _print_path(out)


def report(arguments: Namespace) -> None:
    from ..report.pages.run_report import run_report
    from ..store.results import load

    folder = arguments.folder
    write_atomic(folder / "report.html", run_report(load(folder), folder.resolve().name))
    print(folder / "report.html")


def test(arguments: Namespace) -> None:
    from ..own_data.homogeneity import homogeneity_test

    if arguments.plot:
        from ..own_data.forest import forest_plot
        from ..report.figures.style import check_figure_path, save_figure

        check_figure_path(arguments.plot)
    reading = ("by", "sheet", "decimal", "encoding", "drop_small", "equal_arms", "control")
    names = (*reading, "analysis", "effect", "methods", "bootstrap", "seed", "distribution")
    options = {name: getattr(arguments, name) for name in names}
    found = homogeneity_test(arguments.file, columns=dict(arguments.column), **options)
    results = found if isinstance(found, list) else [found]
    if arguments.json:
        objects = [asdict(result) for result in results]
        print(_as_json(objects if results is found else objects[0]))
    else:
        print(found)
    if arguments.plot:
        save_figure(forest_plot(results), arguments.plot)
        say(f"Wrote {arguments.plot}")


def _as_json(value: object) -> str:
    """JSON has no infinity, so an infinite limit is 1e999, which its readers take for one."""
    return re.sub(r"Infinity(?=,?$)", "1e999", json.dumps(value, indent=2), flags=re.MULTILINE)


def methods(arguments: Namespace) -> None:
    from ..report.catalogue import catalogue

    print(catalogue())


def power(arguments: Namespace) -> None:
    from ..planning.power import power

    if arguments.plot:
        from ..report.figures.style import check_figure_path, save_figure

        check_figure_path(arguments.plot)
    names = ("I", "N", "tau2", "power", "delta", "q", "test", "alpha", "effect", "p_control")
    plan = power(**{name: getattr(arguments, name) for name in names})
    print(json.dumps(asdict(plan), indent=2) if arguments.json else plan)
    if arguments.plot:
        save_figure(plan.plot(), arguments.plot)
        say(f"Wrote {arguments.plot}")
