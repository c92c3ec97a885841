"""Which kind of tally each kind of method gets."""

from collections.abc import Callable
from functools import partial

from ..methods.curve_test import CurveTest
from ..methods.method import Estimator, Method, Test
from ..simulate.batch import Batch
from ..studies.container import Options, Studies
from ..studies.design import Design
from .errors import errors_of
from .q_sums import powers_of_q
from .rejections import Rejections, TabledRejections
from .tally import Tally


class Sums:
    """Follows one method through a cell's batches, and adds up a tally of each."""

    def __init__(self, tally_of: Callable[[Studies, Batch], Tally]) -> None:
        self._tally_of, self._tally = tally_of, Tally(0)

    def add(self, studies: Studies, batch: Batch) -> None:
        self._tally += self._tally_of(studies, batch)

    def total(self) -> Tally:
        return self._tally


def tallier_for(method: Method, design: Design, options: Options) -> Rejections | Sums:
    """A new tallier for one cell."""
    if isinstance(method, CurveTest) and not method.differs_by_replicate(design):
        return TabledRejections(method, options, design.sizes)
    if isinstance(method, Test):
        return Rejections(method, options)
    return Sums(partial(errors_of, method) if isinstance(method, Estimator) else powers_of_q)
