"""How many replicates a cell is to have, which with `precision` depends on its results so far."""

from ..config.config import Config, Precision
from ..scoring.measures import has_shares, judged_shares
from ..scoring.tally import Tally
from ..simulate.cells import Cell
from .ledger import Ledger, Span


def goal(config: Config, cell: Cell, ledger: Ledger) -> int:
    """The cell's final number of replicates, or its first stage that is not yet complete."""
    if not config.precision:
        return config.replicates
    count = config.precision.min_replicates
    while count < config.replicates:
        totals = (ledger.total(cell.id, method, count) for method in config.recipe.methods)
        whole = [tally for tally in totals if tally and tally.replicates == count]
        if len(whole) < len(config.recipe.methods):
            return count
        # A user's estimator may turn out to have no interval, and leave nothing to judge by.
        precise = (_is_precise(x, config.precision, config.recipe.skips_failures) for x in whole)
        if any(map(has_shares, whole)) and all(precise):
            return count
        count += (count + 1) // 2
    return config.replicates


def _is_precise(tally: Tally, precision: Precision, skips_failures: bool) -> bool:
    """Whether each defined share meets the target, with two successes and two failures added."""
    for hits, n in judged_shares(tally, skips_failures):
        if hits in (0, n) and tally.replicates == precision.min_replicates:
            return False
        rate = (hits + 2) / (n + 4)
        if rate * (1 - rate) >= n * precision.target * precision.target:
            return False
    return True


def gaps(config: Config, cell: Cell, ledger: Ledger, count: int) -> dict[str, list[Span]]:
    """What each kind of work lacks, by its id, if the cell is to have `count` replicates."""
    recipe = config.recipe
    wanted = {key: min(count, recipe.keep) if key in recipe.kept else count for key in recipe.work}
    return {key: ledger.gaps(cell.id, key, n) for key, n in wanted.items()}


def tallies(config: Config, cell: Cell, ledger: Ledger) -> dict[str, Tally | None]:
    """What each method has of the cell's goal, by the method's id."""
    count = goal(config, cell, ledger)
    return {method: ledger.total(cell.id, method, count) for method in config.recipe.methods}
