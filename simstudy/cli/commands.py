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
from typing import Any

from ..core.system.console import say
from ..core.system.errors import InputError, counted, listed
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

    form = arguments.format or _format_of(arguments.out, SUFFIXES)
    rows, columns = (x and ",".join(x).split(",") for x in (arguments.rows, arguments.columns))
    options = _options(arguments, "value", "versus", "digits", "caption", "label", "plain", "math")
    options |= {"rows": rows, "columns": columns, "format": form, "names": dict(arguments.name)}
    _write_text(table(arguments.folder, where=_where(arguments), **options), arguments.out)


def describe(arguments: Namespace) -> None:
    from ..report.pages.description import description
    from ..store.results import load

    form = _format_of(arguments.out, {".md": "markdown", ".tex": "latex"})
    _write_text(description(load(arguments.folder)._for_reports, form), arguments.out)


def _options(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def _format_of(out: Path | None, by_suffix: dict[str, str]) -> str:
    if out and descriptor_of(out) is None and out.suffix.lower() not in by_suffix:
        raise InputError(f"{out}: cannot tell the format. Use one of {listed(by_suffix)}.")
    return by_suffix.get(out.suffix.lower() if out else "", "markdown")


def _write_text(written: str, out: Path | None) -> None:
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
    from ..report.figures.files import check_figure_path
    from ..report.figures.plot import plot
    from ..report.figures.style import save_figure

    check_figure_path(out := arguments.out or arguments.folder[0] / "plot.pdf")
    options = _options(arguments, "y", "x", "color", "row", "col", "kind", "versus", "title")
    options |= _options(arguments, "xlim", "ylim", "log", "xlabel", "ylabel", "math", "misses")
    options |= _options(arguments, "width", "height", "dpi", "style", "letters")
    options |= {"where": _where(arguments), "names": dict(arguments.name)}
    save_figure(plot(arguments.folder, **options), out)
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
        from ..report.figures.files import check_figure_path
        from ..report.figures.style import save_figure

        check_figure_path(arguments.plot)
    elif arguments.kind:
        raise InputError("--kind is for a plot. Add --plot FILE.")
    reading = ("by", "sheet", "decimal", "encoding", "drop_small", "equal_arms", "control")
    options = _options(arguments, *reading, "analysis", "effect", "methods")
    options |= _options(arguments, "bootstrap", "seed", "distribution")
    marks = arguments.reverse
    options["reverse"] = {name: [x for column, x in marks if column == name] for name, _ in marks}
    found = homogeneity_test(arguments.file, columns=dict(arguments.column), **options)
    results = found if isinstance(found, list) else [found]
    figure = arguments.plot and forest_plot(results, arguments.kind == "influence")
    if arguments.json:
        objects = [asdict(result) for result in results]
        print(_as_json(objects if results is found else objects[0]))
    else:
        print(found)
    if figure:
        save_figure(figure, arguments.plot)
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
        from ..report.figures.files import check_figure_path
        from ..report.figures.style import save_figure

        check_figure_path(arguments.plot)
    names = ("I", "N", "tau2", "power", "delta", "q", "test", "alpha", "effect", "p_control")
    plan = power(**_options(arguments, *names))
    print(json.dumps(asdict(plan), indent=2) if arguments.json else plan)
    if arguments.plot:
        save_figure(plan.plot(), arguments.plot)
        say(f"Wrote {arguments.plot}")
