"""Monte Carlo studies of Cochran's Q test in meta-analysis.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.system.version import __version__ as __version__

__all__ = ["Effect", "InputError", "SimstudyError", "homogeneity_test", "load", "plot"]
__all__ += ["evaluate", "one_at_a_time", "power", "q_moments", "run", "table"]

if TYPE_CHECKING:
    from .core.system.errors import InputError, SimstudyError
    from .core.theory.effects import Effect
    from .core.theory.moments import q_moments
    from .methods.evaluate import evaluate
    from .methods.users.singly import one_at_a_time
    from .own_data.homogeneity import homogeneity_test
    from .planning.power import power
    from .report.figures.plot import plot
    from .report.tables.pivot import table
    from .runs.runner import run
    from .store.results import load

# Imported on first use, so that `--help` and the workers load only what they need.
_HOMES = {
    "Effect": "core.theory.effects",
    "InputError": "core.system.errors",
    "SimstudyError": "core.system.errors",
    "evaluate": "methods.evaluate",
    "homogeneity_test": "own_data.homogeneity",
    "load": "store.results",
    "one_at_a_time": "methods.users.singly",
    "plot": "report.figures.plot",
    "power": "planning.power",
    "q_moments": "core.theory.moments",
    "run": "runs.runner",
    "table": "report.tables.pivot",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
