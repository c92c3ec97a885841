"""Monte Carlo studies of Cochran's Q test in meta-analysis.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .system.version import __version__ as __version__

__all__ = ["Effect", "InputError", "SimstudyError", "homogeneity_test", "load", "plot"]
__all__ += ["evaluate", "power", "q_moments", "run", "table"]

if TYPE_CHECKING:
    from .api.evaluate import evaluate
    from .api.homogeneity import homogeneity_test
    from .api.power import power
    from .report.figures.plot import plot
    from .report.tables.pivot import table
    from .runs.runner import run
    from .store.results import load
    from .system.errors import InputError, SimstudyError
    from .theory.effects import Effect
    from .theory.moments import q_moments

# Imported on first use, so that `--help` and the workers load only what they need.
_HOMES = {
    "Effect": "theory.effects",
    "InputError": "system.errors",
    "SimstudyError": "system.errors",
    "evaluate": "api.evaluate",
    "homogeneity_test": "api.homogeneity",
    "load": "store.results",
    "plot": "report.figures.plot",
    "power": "api.power",
    "q_moments": "theory.moments",
    "run": "runs.runner",
    "table": "report.tables.pivot",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
