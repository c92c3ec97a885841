"""What the paper printed, where it is wrong, and where the package keeps its files."""

from pathlib import Path

import pandas as pd

DATA = Path(__file__).with_name("data")
_PACKAGE = Path(__file__).parents[1]
# The wheel carries the configs inside the package; in a checkout they are beside it.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"

# The paper's replicates for each of its result tables, which are named like their configs.
REPLICATES = {
    "null_equal": 100_000,
    "null_equal_fixed_weights": 100_000,
    "null_unequal": 100_000,
    "power": 10_000,
}
# Our names for its Tables 1 to 9.
_OF_DESIGNS = ("design_null_equal", "design_null_unequal", "design_power")
TABLES = ("placebo_data", "light_therapy_data", *_OF_DESIGNS, *REPLICATES)
EXAMPLES = {"placebo": "placebo for pain", "light_therapy": "light therapy for depression"}
EXAMPLE_REPLICATES = 100_000

# Printed values that no computation reproduces: (table, I, N, entry).
WRONG_ENTRIES = {
    ("null_unequal", 10, 60, "formula_EQ2"),
    ("null_unequal", 20, 60, "formula_EQ2"),
    ("null_unequal", 20, 60, "formula_VarQ"),
    ("placebo", None, None, "formula_EQ2"),
    ("placebo", None, None, "shape"),
    ("placebo", None, None, "gamma_p"),
    ("light_therapy", None, None, "pooled_effect"),
}
ERRATA = [
    "Equation 2 has three slips, and the tables were computed with them. They are reproduced here "
    "with the printed form; the setting 'derived' gives the true expansion.",
    "Section 3.1 gives the unbiased pooled effect the weights A. They are 1/A.",
    "Eight formula values were rounded twice, so formula values are allowed 0.055, not 0.05.",
    "Three formula values for unequal sizes of mean 60 are further off, for no known cause.",
    "Placebo: the printed E(Q²) contradicts the printed shape and scale, and the shape and the "
    "gamma p-value are slightly off too.",
    "Light therapy: Q = 22.07 in the text stands for 8.86, and δ = 0.437 for the pooled effect, "
    "whose printed value differs in the last digit from that of the printed data.",
    "The design table leaves out N = 10, 14 and 16, and does not say how to split 30 by q = 3/4. "
    "Here the control arm is rounded half up.",
]


def printed(name: str) -> pd.DataFrame:
    """A printed table as text, which keeps the digits shown."""
    frame = pd.read_csv(DATA / f"{name}.csv", dtype=str, keep_default_na=False)
    return frame.rename(columns={"N_mean": "N"})
