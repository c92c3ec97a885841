"""Two published simulation studies: `make replications` writes results/replications.

The exit status is 1 if any published figure disagrees with ours.
"""

import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import simstudy

ROOT = Path(__file__).parents[1]
CONFIGS, OUT = ROOT / "configs" / "replications", ROOT / "results" / "replications"
LIMIT = 4.5  # standard errors of the difference, as in the comparison with the 2009 paper
HELD_METHODS = {"delta_fixed": "fixed", "delta_dl": "dl", "delta_reml": "reml"}
HELD_METHODS |= {"delta_reml_hksj": "reml_hksj", "delta_hc": "henmi_copas"}
ZHANG_METHODS = {"chi2": "q", "their_breslow_day": "breslow_day", "their_peto": "peto"}


def held(results: Any) -> pd.DataFrame:
    """Our figures, in the columns of the published ones."""
    rows = results.estimates
    slant = rows["effect_distribution"].str.extract(r"\((.*)\)")[0].astype(float).fillna(0)
    keys = rows[["I", "I2", "large"]].assign(shape=slant, method=rows["method"].map(HELD_METHODS))
    return pd.concat(
        keys.assign(measure=name, value=rows[name], mcse=rows[f"{name}_mcse"])
        for name in ("coverage", "width", "bias", "mse")
    )


def zhang(results: Any) -> pd.DataFrame:
    """Likewise."""
    keys, frames = ["I", "mu", "delta", "w", "ratio", "tau2"], []
    for measure in ("level", "adjusted_power"):
        table = simstudy.table(results, value=measure, rows=keys, format="csv")
        wide = pd.read_csv(io.StringIO(table))
        frames += [
            wide[keys].assign(
                method=theirs, measure=measure, value=wide[ours], mcse=wide[f"{ours} mcse"]
            )
            for ours, theirs in ZHANG_METHODS.items()
        ]
    return pd.concat(frames)


STUDIES: dict[str, tuple[str, Callable[[Any], pd.DataFrame]]] = {
    "held": ("Held, Hofmann and Pawel (2025)", held),
    "zhang": ("Zhang, Wang, Chen and Wang (2021)", zhang),
}


def compare(name: str, results: Any) -> pd.DataFrame:
    """Each published figure of the cells and methods that were run, beside ours, with its z."""
    ours = STUDIES[name][1](results)
    keys = [column for column in ours if column not in ("value", "mcse")]
    numbers = dict.fromkeys(ours[keys].select_dtypes("number"), float)
    published = pd.read_csv(CONFIGS / f"{name}_published.csv").astype(numbers)
    both = published.merge(ours.astype(numbers), on=keys, suffixes=("_published", ""))
    gap, error = (
        both["value"] - both["value_published"],
        np.hypot(both["mcse"], both["mcse_published"]),
    )
    both["z"] = np.where(gap == 0, 0.0, gap / error)
    return both.drop(columns="replicates").assign(agrees=both["z"].abs() <= LIMIT)


def main() -> int:
    lines = [
        "# Published simulation studies, replicated\n",
        f"A figure agrees if it is within {LIMIT} standard errors of ours, counting the errors of",
        "both. With correct code on both sides, the root mean square of z is about 1.\n",
        "| study | method | figures | agree | root mean square of z | largest z |",
        "| --- | --- | --: | --: | --: | --: |",
    ]
    OUT.mkdir(parents=True, exist_ok=True)
    agrees = True
    for name, (title, _) in STUDIES.items():
        results = simstudy.run(CONFIGS / f"{name}.yaml", out=ROOT / "results" / "runs" / name)
        table = compare(name, results)
        table.to_csv(OUT / f"{name}.csv", index=False, float_format="%.5g")
        for method, rows in table.groupby("method", sort=False):
            z = rows["z"]
            counts = f"{len(rows)} | {rows['agrees'].sum()}"
            lines.append(
                f"| {title} | {method} | {counts} | {(z * z).mean() ** 0.5:.2f} | "
                f"{z.abs().max():.1f} |"
            )
        agrees &= bool(table["agrees"].all())
    (OUT / "comparison.md").write_text("\n".join([*lines, ""]), encoding="utf-8")
    print("\n".join(lines))
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main())
