"""The built-in methods by name, gathered from the files of their folders."""

import importlib
import pkgutil
from types import ModuleType
from typing import Any

from . import estimators, tests
from .estimating import Estimator
from .testing import Test


def _gather(package: ModuleType) -> dict[str, Any]:
    """The `METHODS` of every file in the package, in the order of their ranks."""
    files = pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
    methods = [method for file in files for method in importlib.import_module(file.name).METHODS]
    return {method.name: method for method in sorted(methods, key=lambda method: method.rank)}


TESTS: dict[str, Test] = _gather(tests)
ESTIMATORS: dict[str, Estimator] = _gather(estimators)
