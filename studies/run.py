"""The project's own studies: `make studies` writes results/studies and figures/studies.

None of this is in the paper, or peer reviewed. The configs are in configs/studies.
"""

import sys
from pathlib import Path

import exact_methods
import hard_cases

import simstudy
from simstudy.report.figures.style import save_figure

ROOT = Path(__file__).parents[1]
TABLES, FIGURES = ROOT / "results" / "studies", ROOT / "figures" / "studies"


def main() -> None:
    runs = {}
    for config in sorted((ROOT / "configs" / "studies").glob("*.yaml")):
        print(config.stem, file=sys.stderr)
        runs[config.stem] = simstudy.run(config, out=ROOT / "results" / "runs" / config.stem)
    TABLES.mkdir(parents=True, exist_ok=True)
    for name, table in (exact_methods.tables(runs) | hard_cases.tables(runs)).items():
        (TABLES / f"{name}.md").write_text(table, encoding="utf-8")
    for name, results in runs.items():
        frame = results.estimates if len(results.estimates) else results.summary
        frame.drop(columns="reason").to_csv(
            TABLES / f"{name}.csv", index=False, float_format="%.5g"
        )
    figures = {name: draw(runs) for name, draw in hard_cases.FIGURES.items()}
    for name, (config, options) in (exact_methods.PLOTS | hard_cases.PLOTS).items():
        figures[name] = simstudy.plot(runs[config], **options)
    for name, figure in figures.items():
        save_figure(figure, FIGURES / f"{name}.png", FIGURES / f"{name}.pdf")
    print(f"Tables: {TABLES}\nFigures: {FIGURES}")


if __name__ == "__main__":
    main()
