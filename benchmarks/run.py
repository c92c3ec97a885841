"""Measure the engine against the NumPy baseline, and the whole wait, in one run.

    python benchmarks/run.py [SECTION ...]

Run it on an idle machine with at least two CPUs. It prints Markdown;
the docs hold the current figures.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import platform
import re
import sys
from pathlib import Path

import accuracy
import against_metafor
import bridge
import commands
import designs
import each_method
import estimators
import formulas
import kernels
import raw_data
import release

SECTIONS = {
    "engine": kernels.engine,
    "engine-then": release.engine,
    "estimators-then": release.estimators,
    "waits-then": release.waits,
    "exact": kernels.exact,
    "estimators": estimators.five_methods,
    "each-method": each_method.costs,
    "many-events": each_method.many_events,
    "exact-methods": estimators.exact_methods,
    "raw-data": raw_data.compare,
    "designs": designs.compare,
    "formulas": formulas.compare,
    "r-bridge": bridge.compare,
    "workers": commands.workers,
    "memory": commands.memory,
    "memory-kept": commands.memory_of_kept,
    "kept-cells": commands.cells_with_keep,
    "report-memory": commands.memory_of_report,
    "paper": commands.paper,
    "studies": commands.studies,
    "review": commands.review,
    "limits": accuracy.limits,
    "metafor": against_metafor.compare,
    "effects": accuracy.effects,
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor()


if __name__ == "__main__":
    if not SECTIONS.keys() >= set(sys.argv[1:]):
        sys.exit(f"{__doc__}\nSections: {', '.join(SECTIONS)}")
    print(f"{processor()}, {os.cpu_count()} CPUs, Python {platform.python_version()}")
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n## {name}\n", flush=True)
        SECTIONS[name]()
