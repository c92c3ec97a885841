"""Many analyses as a table with a line for each, as text or as HTML for a notebook."""

import shlex
import textwrap
from collections.abc import Sequence

from ...core.system.markup import fragment, paragraph, simple_table
from ...methods.catalogue import METHODS
from ...methods.method import OURS
from ..analysis import Analysis
from .advice import advice, caution, has_corrected_tests, is_sensitive_to_shape
from .numbers import format_estimate, format_p, measure_of
from .printout import details, headlines, how_read, opening

_LONGEST_TITLE = 44
HEADINGS = ("Analysis", "I", "Q", "p", "τ²", "I²", "Overall effect", "")


def line_of(result: Analysis) -> tuple[str, ...]:
    """The results to report, under `HEADINGS`."""
    chosen = result.recommended
    return (
        result.group or "",
        f"{result.I:,}",
        f"{result.Q:.2f}",
        format_p(result, chosen["test"]),
        format_estimate(result, chosen["tau2"], 2),
        f"{result.I2['estimate']:.0%}" if result.I2["estimate"] is not None else "",
        format_estimate(result, chosen["delta"], 2),
        ("!" if _own_warnings(result) else "") + ("s" if is_sensitive_to_shape(result) else ""),
    )


def _own_warnings(result: Analysis) -> list[str]:
    return [note for note in result.warnings if "skipped" not in note]


def key_to(results: Sequence[Analysis]) -> str:
    """Which methods the table shows, and what its marks mean."""
    p, tau2, delta = (
        " or ".join(dict.fromkeys(result.recommended[what] for result in results))
        for what in ("test", "tau2", "delta")
    )
    used = {name for result in results for name in result.recommended.values()}
    ours = sorted(x for x in used if METHODS[x].source == OURS and "prediction" not in x)
    doubt = f" Ours, and not peer reviewed: {', '.join(ours)}." if ours else ""
    measures = dict.fromkeys(x.shown_as or x.label for x in map(measure_of, results))
    shape = " The methods assume normal data; s marks an analysis where that may matter."
    return (
        f"p by {p}, τ² and I² by {tau2}, the effect ({' or '.join(measures)}) by {delta}, with 95% "
        f"intervals.{doubt} ! marks an analysis with warnings."
        + (shape if any(map(has_corrected_tests, results)) else "")
    )


def listing(results: Sequence[Analysis], skipped: dict[str, str]) -> str:
    """The table, the analyses that were skipped, and how to see one in full."""
    rows = [HEADINGS, *map(line_of, results)]
    rows = [(_shortened(title), *rest) for title, *rest in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([title.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for title, *rest in rows
    ]
    parts = ["\n".join(lines), textwrap.fill(key_to(results), 92)]
    if skipped:
        parts.append("\n".join(f"Skipped {_shortened(x)}: {why}." for x, why in skipped.items()))
    example = shlex.quote(results[0].group or "")
    parts += [how_read(results[0]), f"For one in full, add: --analysis {example}"]
    return "\n\n".join(parts)


def _shortened(title: str) -> str:
    return title if len(title) <= _LONGEST_TITLE else title[: _LONGEST_TITLE - 1] + "…"


def analysis_html(result: Analysis) -> str:
    """What to report, with the rest folded away."""
    notes = (caution(result), *advice(result), *(f"Warning: {x}" for x in result.warnings))
    return fragment(
        paragraph(opening(result)),
        simple_table(("", "Result", "Method"), headlines(result)),
        *map(paragraph, notes),
        "<details><summary>Other methods, and the studies</summary>",
        paragraph(details(result), "pre"),
        "</details>",
    )


def listing_html(results: Sequence[Analysis], skipped: dict[str, str]) -> str:
    """A line for each analysis."""
    return fragment(
        simple_table(HEADINGS, map(line_of, results)),
        paragraph(key_to(results)),
        *(paragraph(f"Skipped {title}: {why}.") for title, why in skipped.items()),
    )
