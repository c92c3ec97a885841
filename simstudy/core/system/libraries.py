"""The libraries of which private parts are used, and the releases that are known to have them.

Numba: the option `_nrt`, and the folder of its cache. llvmlite: a function's attributes. joblib:
the trackers of its copy of loky. pyproject.toml has the same bounds.
"""

import re
from types import ModuleType

from .errors import SimstudyError

# The first release that serves, and the first that has not been tried.
BOUNDS = {"numba": ("0.61", "0.69"), "llvmlite": ("0.44", "0.51"), "joblib": ("1.5", "1.7")}


def require_known_release(library: ModuleType) -> None:
    """Refuse a release outside the bounds, which could fail in any way."""
    name, found = library.__name__, library.__version__
    first, untried = BOUNDS[name]
    if not _numbers(first) <= _numbers(found) < _numbers(untried):
        raise SimstudyError(
            f"This simstudy does not work with {name} {found}. Upgrade simstudy, or run: "
            f"pip install '{name}>={first},<{untried}'"
        )


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:2]]
