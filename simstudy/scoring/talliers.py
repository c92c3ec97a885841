"""Which kind of tally each kind of method gets."""

from typing import Protocol

from ..methods.curve_test import CurveTest
from ..methods.method import Estimator, Method, Test
from ..simulate.batch import Batch
from ..studies.container import Options, Studies
from ..studies.design import Design
from .errors import Errors
from .q_sums import PowersOfQ
from .rejections import Rejections, TabledRejections
from .tally import Tally


class Tallier(Protocol):
    """Follows one method through a cell's batches."""

    def add(self, studies: Studies, batch: Batch) -> None: ...

    def total(self) -> Tally: ...


def tallier_for(method: Method, design: Design, options: Options) -> Tallier:
    """A new tallier for one cell."""
    if isinstance(method, CurveTest) and not method.differs_by_replicate(design):
        return TabledRejections(method, options, design.sizes)
    if isinstance(method, Test):
        return Rejections(method, options)
    return Errors(method) if isinstance(method, Estimator) else PowersOfQ()
