"""The tests' way to the package's inside, for what the public interface does not show.

Only the test of a kernel, or of a piece of mathematics, imports that piece itself.
"""

from dataclasses import replace

import numpy as np

from simstudy.config.config import read_config
from simstudy.config.recipe import Choice, Recipe
from simstudy.methods.catalogue import ESTIMATORS, METHODS, TESTS
from simstudy.methods.method import OURS
from simstudy.paper.published import DATA as PAPER
from simstudy.runs import costs, perform, plan
from simstudy.runs.blocks import Block, simulate_block
from simstudy.scoring.talliers import tallier_for
from simstudy.scoring.tally import Tally
from simstudy.simulate.cells import Cell
from simstudy.simulate.registry import MODELS
from simstudy.store.ledger import Ledger, Record
from simstudy.store.sharding import Sharding
from simstudy.studies.container import Options
from simstudy.studies.data import StudyData
from simstudy.studies.design import Feature, Pattern
from simstudy.studies.given import given_studies, measure_for

__all__ = ["ESTIMATORS", "METHODS", "MODELS", "OURS", "PAPER", "TESTS", "Feature", "Ledger"]
__all__ += ["Options", "Record", "Sharding", "Tally", "costs", "perform", "plan", "read_config"]
__all__ += ["tallier_for"]


def cell_of(arms, repeat=1, delta=0.0, tau2=0.0, **further):
    """The cell of studies with just these arms, each taken `repeat` times."""
    return Cell(len(arms) * repeat, Pattern(arms), None, delta, tau2, tuple(further.items()))


def recipe_of(tests=("chi2",), options=None, **draws):
    return Recipe(chosen_tests=tuple(map(Choice, tests)), options=options or Options(), **draws)


def batches(cell, count, first=0, **draws):
    """A cell's replicates. `draws` can give the seed, the effect and the sampler."""
    return list(Recipe(**draws).model.draw(cell, first, first + count, keep=True))


def batches_of(config, count):
    """The replicates of a config's one cell."""
    config = read_config(config, replicates=count)
    return list(config.recipe.model.draw(*config.cells, 0, count, keep=True))


def studies_in(cell, count, **options):
    """A few replicates of g, as a method gets them."""
    (batch,) = batches(cell, count)
    return batch.studies_under(Options(**options))


def column(batches, name, **options):
    """Data by name, or an attribute such as Q, with a row for each replicate of the batches."""
    every = (batch.studies_under(Options(**options)) for batch in batches)
    return np.concatenate(
        [x.copy_of(name) if x.has(name) else getattr(x, name)[: x.count] for x in every]
    )


def given(**data):
    """Arrays as the studies that `evaluate` makes of them."""
    data = StudyData(data)
    (studies,) = given_studies(data, measure_for(data))
    return studies


def with_statistics(studies, Q, effect):
    """The studies with any Q and pooled effects, which no data need give."""
    return replace(studies, _pooled=type(studies._pooled)(Q, effect, effect))


def tallies(recipe, cell, start, stop):
    """Those of the sums of Q, and then of each method."""
    block = Block(cell, start, stop, stop, tuple(recipe.methods))
    return [record.tally for record in simulate_block(recipe, block).records]


def decisions(name, studies):
    """A test's rejections at each level, and then its failures, as a grid counts them."""
    tallier = tallier_for(TESTS[name], studies.design, studies.options)
    tallier.add(studies, None)
    return [*tallier.total().counts.values()]


def results(name, studies):
    """A built-in method's fields."""
    (fields,) = METHODS[name].results(studies).values()
    return fields
