"""One draw of every study in a batch: its sizes, true effects and data, with any formulas."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ..core.engine.streams import LANES, Words
from ..core.engine.tiles import blocks_for, filled
from ..core.system.arrays import Array
from ..core.system.errors import InputError
from ..studies.data import COUNTS, StudyData
from .cells import Cell
from .factors import FACTORS, VARIANCE_RATIO
from .formulas.distributions import Draws
from .formulas.evaluation import evaluate
from .formulas.program import STUDIES, Formula
from .formulas.syntax import Node
from .possible import Possible, possible
from .sizes import Sizes, draw_sizes, fixed_sizes

if TYPE_CHECKING:
    from .stepwise import Stepwise


class Draw:
    """`draw[name]` is a formula's value or a name's default, as an array that broadcasts to tiles.

    A study that is not published is drawn `again`, from other streams. Means and sums over the
    studies keep the values of the first draw.
    """

    def __init__(self, model: "Stepwise", cell: Cell, first: int, count: int) -> None:
        self.model = model
        self.cell = cell
        self.first = first
        self.count = count
        self.shape = (blocks_for(count), cell.I, LANES)
        self._attempt = ""
        self._wanted: Any = True  # the studies whose values will be used
        self._over_studies: dict[tuple[Formula, Node], Any] = {}
        self._values: dict[str, Any] = {}
        self._data: StudyData | None = None

    def again(self, attempt: str, wanted: Any) -> "Draw":
        """Another draw, whose values matter only for the wanted studies."""
        other = Draw(self.model, self.cell, self.first, self.count)
        other._attempt, other._wanted, other._over_studies = (
            f";{attempt}",
            wanted,
            self._over_studies,
        )
        return other

    def key(self, purpose: str) -> Words:
        """The words that seed one step's streams."""
        return self.model.stream_key(self.cell, purpose + self._attempt)

    def tiles(self, values: Any) -> Array:
        """Values as whole tiles, which the engine's functions take."""
        return filled(values, self.shape)

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            self._values[name] = self._default(name)
        return self._values[name]

    def _default(self, name: str) -> Any:
        cell = self.cell.in_grid
        match name:
            case "study":
                return np.arange(1.0, cell.I + 1)[None, :, None]
            case "N":
                return np.add(*fixed_sizes(cell))
            case "n_t" | "n_c":
                return getattr(self._default_sizes, name)
            case "theta" if np.any(self["tau2"]):
                purpose = "true effects" + self._attempt
                noise = self.model.standard_effects(cell, self.first, self.count, cell.I, purpose)
                return cell.delta + np.sqrt(self["tau2"]) * noise
            case "theta":
                return np.float64(cell.delta)
            case "sd_c":
                return np.float64(1)
            case "sd_t":
                return self["sd_c"] * np.sqrt(cell[VARIANCE_RATIO])
            case "p_c":
                return self["p_control"]
            case "p_t":
                return self.model.treated_risk(self)
        return np.float64(cell[FACTORS[name]] if name in FACTORS else dict(cell.further)[name])

    @cached_property
    def _default_sizes(self) -> Sizes:
        return draw_sizes(self.key("sizes"), self.cell.in_grid, self.first, self.count)

    def apply(self, formula: Formula) -> None:
        """Work out a formula, and give its name that value."""
        self._formula = formula
        with np.errstate(all="ignore"):
            values = evaluate(formula.tree, self)
        name, model = formula.name, self.model
        is_effects = name in (
            model.inputs if formula.section == STUDIES else ("y", "v", *model.data_names)
        )
        whole_sizes = formula.section == STUDIES or "events_t" not in model.data_names
        rule = possible(name if is_effects else "", model.measure.least_arm, whole_sizes)
        values = self.checked(values, rule, f"the formula {formula} gives")
        if self._data is not None and name in model.data_names:
            self._data = self._data.replaced(name, self._for_each_study(values))
            vars(self).pop("_estimate", None)
        else:
            self._values[name] = values

    def checked(self, values: Any, rule: Possible, what: str) -> Any:
        """The values, if each that will be used is possible. The others get a stand-in."""
        is_possible = rule.holds_for(values)
        if np.all(is_possible):
            return values
        replicates = np.arange(self.shape[0] * LANES).reshape(-1, 1, LANES)
        is_faulty = ~is_possible & self._wanted & (replicates < self.count)
        faulty = np.argwhere(np.broadcast_to(is_faulty, self.shape).transpose(0, 2, 1))
        if len(faulty):
            block, lane, study = faulty[0]
            value = np.broadcast_to(values, self.shape)[block, study, lane]
            is_drawn = np.shape(values)[2:] == (LANES,)
            where = f" of replicate {self.first + block * LANES + lane}" if is_drawn else ""
            self.fail(f"{what} {value:g} for study {study + 1}{where}. {rule.mend}")
        return np.where(is_possible, values, rule.stand_in)

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"In the cell {self.cell}, {message}")

    def plan(self) -> None:
        """Apply the formulas under `studies`."""
        for formula in self.model.formulas.studies:
            self.apply(formula)
        self.check_sizes()

    def check_sizes(self) -> None:
        """Each arm can be large enough, and the two together too small."""
        measure, defined = self.model.measure, self.model.formulas.defined
        names = [str(defined[name]) for name in ("n_t", "n_c") if name in defined]
        if names and measure.least_total > self.model.arms * measure.least_arm:
            mend = f"This effect needs at least {measure.least_total} in a study. Use max."
            rule = Possible(measure.least_total, np.inf, mend)
            total = self.checked(
                self["n_t"] + self["n_c"], rule, f"{' with '.join(names)} gives N ="
            )
            self._values["n_t"] = total - self["n_c"]  # the same, but for any stand-in

    @property
    def sizes(self) -> Sizes:
        n_c = self["n_c"] if self.model.arms == 2 else 0.0
        return Sizes(self._for_each_study(self["n_t"]), self._for_each_study(n_c))

    def _for_each_study(self, values: Any) -> Array:
        is_each = np.shape(values)[1:2] == (self.cell.I,)
        return values if is_each else values + np.zeros((1, self.cell.I, 1))

    def studies(self) -> StudyData:
        """Draw the data, and apply all formulas. The result has `effects` and `variances` too."""
        self.plan()
        self._data = StudyData(self.sizes._asdict())
        self._data |= self.model.observe(self)
        for formula in self.model.formulas.reported:
            self.apply(formula)
        if self.model.formulas.reset & {*self.model.data_names}:
            self._check_data(self._data)
        effects, variances = self.tiles(self.value_of("y")), self.value_of("v")
        return StudyData(self._data | {"effects": effects, "variances": variances})

    def _check_data(self, data: StudyData) -> None:
        for events in data.keys() & COUNTS:
            rule = Possible(0, np.inf, "No arm can have more events than people.")
            rest = data[f"n_{events[-1]}"] - data[events]
            self.checked(
                rest, rule, f"the formulas under `reported` make n_{events[-1]} - {events} ="
            )

    @cached_property
    def _estimate(self) -> dict[str, Array]:
        assert self._data is not None and self.model.measure.estimate
        with np.errstate(all="ignore"):
            return dict(zip("yv", self.model.measure.estimate(self._data), strict=True))

    # What a formula can reach: see formulas/evaluation.py.

    def value_of(self, name: str) -> Any:
        if self._data is not None and name in self.model.data_names:
            return self._data[name]
        if self._data is not None and name in ("y", "v") and name not in self._values:
            return self._estimate[name]
        return self[name]

    def drawn(self, call: Node, arguments: list[Any]) -> Any:
        stream = f"{self._formula.section} {self._formula.name} {call.value}"
        draws = Draws(
            lambda part: self.key(f"{stream} {part}"), self.first, self.count, self.cell.I
        )
        return getattr(draws, call.operation)(*arguments)

    def over_studies(self, call: Node, values: Any) -> Any:
        if (self._formula, call) not in self._over_studies:
            total = self._for_each_study(values).sum(axis=1, keepdims=True)
            is_mean = call.operation == "mean"
            self._over_studies[self._formula, call] = total / self.cell.I if is_mean else total
        return self._over_studies[self._formula, call]
