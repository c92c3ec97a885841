"""The commands' arguments."""

import argparse
import re
from functools import partial
from pathlib import Path
from typing import Any

from ..core.system.version import __version__
from ..own_data.reading.roles.names import ROLES
from ..report.rows.views import ALPHA, ESTIMATOR, TARGET, TEST, VIEWS
from ..simulate.factors import FACTORS

_MAX_SHARDS = 10_000
_FIGURES = ".pdf, .svg, .eps, .png or .tiff"
_MEASURES = f"default: rate, or without tests, bias. One of {', '.join(VIEWS)}"
_FACTORS = ", ".join([*FACTORS, ALPHA.name, TEST.name, ESTIMATOR.name, TARGET.name])


def _count(text: str) -> int:
    try:
        if (number := float(text)).is_integer():
            return int(number)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a whole number. Write it like 10000 or 1e4.")


def _shards(text: str) -> int:
    if not 1 <= _count(text) <= _MAX_SHARDS:
        raise argparse.ArgumentTypeError(f"{text} shards: give 1 to {_MAX_SHARDS:,}.")
    return _count(text)


def _shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not match or int(match[1]) >= _shards(match[2]):
        raise argparse.ArgumentTypeError(
            f"'{text}' is not K/N with K from 0 to N - 1. The first of four shards is 0/4."
        )
    return int(match[1]), int(match[2])


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise argparse.ArgumentTypeError(f"'{text}' must have the form NAME=VALUE.")
    return name.strip(), value.strip()


_PAIRS = {"type": _pair, "action": "append", "default": []}


def build_parser() -> argparse.ArgumentParser:
    # No abbreviated flags: a script that used one would break when a later flag began alike.
    parser = argparse.ArgumentParser(
        prog="simstudy",
        description="Monte Carlo studies of Cochran's Q test in meta-analysis.",
        epilog="Exit status: 0 done, 2 bad input, 1 any other failure.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"simstudy {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> Any:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        return sub.add_argument

    _simulating(command)
    _reporting(command)
    _testing(command("test", "test your own meta-analysis for homogeneity"))
    _planning(command("power", "find the I, N, tau2 or power that is left out, by simulation"))
    command("methods", "list the built-in tests and estimators")
    return parser


def _simulating(command: Any) -> None:
    jobs = {"type": _count, "metavar": "N", "help": "CPUs to use (default: all that are allowed)"}
    add = command("reproduce", "make every table and figure of the paper, and compare with it")
    add("--out", type=Path, default=Path(), metavar="DIR", help="for results/ and figures/")
    add("--quick", action="store_true", help="a tenth of the replicates, into folders named quick")
    add("--jobs", **jobs)

    add = command("run", "simulate a grid, or what is missing of it")
    add("config", type=Path, metavar="CONFIG", help="a YAML file")
    add("--out", type=Path, metavar="DIR", help="default: results/NAME, after the config's file")
    add("--jobs", **jobs)
    add("--replicates", metavar="R", help="instead of the config's")
    add("--dry-run", action="store_true", help="show cells, draws and time; write nothing")
    add("--shard", type=_shard, metavar="K/N", help="do only share K of N, counting from 0")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, like tcp://HOST:8786")

    add = command("status", "show what is done, what is missing and which shards to resubmit")
    add("folder", type=Path, metavar="DIR")

    add = command("collect", "write the summaries after the shards have run")
    add("folder", type=Path, metavar="DIR")
    add("--allow-incomplete", action="store_true", help="summarise whatever is done")

    add = command("slurm", "print an sbatch script for a job array of shards")
    add("config", type=Path, metavar="CONFIG")
    add("--out", type=Path, required=True, metavar="DIR", help="on a disk that all nodes share")
    add("--shards", type=_shards, required=True, metavar="N")
    add("--max-running", type=_count, metavar="N", help="the most shards that run at once")
    repeated = {"action": "append", "default": []}
    directive = "for sbatch, like mem=2G; may be repeated"
    add("--directive", **repeated, metavar="OPTION", help=directive)
    add("--setup", **repeated, metavar="LINE", help="of shell, like 'module load python'; likewise")


def _reporting(command: Any) -> None:
    add = _showing(command("table", "print a table of one run or several"))
    add("--value", metavar="A,B", help=f"{_MEASURES}, moments")
    add("--rows", nargs="+", metavar="FACTOR", help="default: all that vary")
    add("--columns", nargs="+", metavar="FACTOR", help="default: test or method")
    add("--digits", type=_count, metavar="N", help="decimals to show")
    add("--caption", metavar="TEXT", help="ours then becomes a note under the table")
    add("--label", metavar="TEXT", help="for LaTeX, like tab:bias")
    add("--plain", action="store_true", help="no stars or arrows")
    add("--format", choices=["markdown", "latex", "csv"], help="default: from --out, or markdown")
    add("--out", type=Path, metavar="FILE", help="instead of standard output")

    add = _showing(command("plot", "draw a figure of one run or several"))
    factor = partial(add, metavar="FACTOR")
    add("--y", metavar="MEASURE", help=_MEASURES)
    factor("--x", help=_FACTORS)
    factor("--color", help="default: test or method")
    factor("--row", help="a row of panels for each value")
    factor("--col", help="a column of panels for each value")
    add("--kind", default="auto", choices=["auto", "lines", "nested", "heatmap", "zip", "lollipop"])
    add("--width", default="double", help="like 120mm; single is 85mm, and double 175mm")
    add("--height", help="like 80mm (default: to suit the panels)")
    add("--dpi", type=float, metavar="N", help="of a PNG or TIFF (default: 300)")
    add("--style", metavar="grey|FILE", help="a Matplotlib style sheet: fonts, sizes and colours")
    add("--letters", action="store_true", help="mark the panels (a), (b) and so on")
    misses = "coverage without its row of misses"
    add("--no-misses", action="store_false", dest="misses", help=misses)
    add("--title", help="default: the settings that are fixed")
    for axis in "xy":
        add(f"--{axis}lim", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the axis's limits")
        add(f"--{axis}label", metavar="TEXT", help="the axis's label")
    add("--log", choices=["x", "y", "xy"], help="make these axes logarithmic")
    add("--out", type=Path, metavar="FILE", help=f"{_FIGURES} (default: DIR/plot.pdf)")

    add = command("report", "write DIR/report.html, one page on the whole run")
    add("folder", type=Path, metavar="DIR")
    add = command("describe", "print a run's design as the paragraphs of a methods section")
    add("folder", type=Path, metavar="DIR")
    add("--out", type=Path, metavar="FILE", help=".md or .tex, instead of standard output")


def _showing(add: Any) -> Any:
    """The arguments that tables and figures share."""
    several = "several give the factors run and effect"
    add("folder", type=Path, nargs="+", metavar="DIR", help=several)
    add("--where", **_PAIRS, metavar="FACTOR=A,B", help="keep only these values; may be repeated")
    add("--versus", metavar="METHOD", help="show each method less this one; needs `keep`")
    add("--name", **_PAIRS, metavar="METHOD=TEXT", help="the name to show; may be repeated")
    math = "set what your texts have between $ signs as mathematics"
    add("--math", action="store_true", help=math)
    return add


def _testing(add: Any) -> None:
    add("file", metavar="FILE", help="CSV, TSV, xlsx, Parquet or dta; - for standard input")
    measures = "smd, md, log_rom, log_or, log_rr, rd, log_hr, log_ratio, fisher_z, logit or generic"
    add("--effect", metavar="MEASURE", help=f"{measures} (default: inferred from the columns)")
    add("--methods", action="append", metavar="A,B", help="further methods to print, or all")
    add("--json", action="store_true", help="print JSON")
    add("--bootstrap", type=_count, metavar="R", help="add a bootstrap p-value from R replicates")
    add("--distribution", metavar="NAME", help="the data's shape in the bootstrap, like 't(5)'")
    add("--seed", type=int, default=2009, help="for the bootstrap (default: 2009)")
    add("--by", action="append", metavar="COLUMN", help="a test for each value; may be repeated")
    add("--analysis", metavar="NAME", help="only this one of several, like 1.2")
    add("--plot", type=Path, metavar="FILE", help=f"a forest plot, or another --kind: {_FIGURES}")
    add("--kind", choices=["forest", "influence"], help="influence leaves out each study in turn")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or counting from 1")
    roles = f"which column holds one of: {', '.join(ROLES)}"
    add("--column", **_PAIRS, metavar="ROLE=NAME", help=roles)
    add("--reverse", **_PAIRS, metavar="COLUMN=VALUE", help="turn the sign of these rows")
    add("--control", action="append", metavar="NAME", help="the control arm; may be repeated")
    add("--equal-arms", action="store_true", help="split a total N into two equal arms")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma, if ambiguous")
    add("--encoding", metavar="NAME", help="like cp1250, if not Unicode or Windows-1252")
    add("--drop-small", action="store_true", help="leave out studies with N < 5")


def _planning(add: Any) -> None:
    add("--I", type=_count, help="number of studies")
    add("--N", type=_count, help="size of each study, both arms together")
    add("--tau2", type=float, metavar="T", help="between-study variance")
    add("--power", type=float, metavar="P", help="like 0.8")
    add("--delta", type=float, default=0.0, metavar="D", help="mean effect (default: 0)")
    add("--q", default="1/2", help="share in the control arm (default: 1/2)")
    add("--effect", default="smd", metavar="MEASURE", help="smd (default), log_or, log_rr or rd")
    add("--p-control", type=float, metavar="P", help="for counts, the control risk (default: 0.2)")
    tests = "default: beta_exact; gamma_conditional for log_or; chi2_large_sample for log_rr and rd"
    add("--test", metavar="NAME", help=tests)
    add("--alpha", type=float, default=0.05, metavar="A", help="default: 0.05")
    add("--json", action="store_true", help="print JSON")
    add("--plot", type=Path, metavar="FILE", help=f"the power curve: {_FIGURES}")
