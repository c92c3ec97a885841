"""Tables and analyses as fragments of HTML, for a notebook. Users' text is escaped."""

from collections.abc import Sequence

from ...core.system.markup import fragment, paragraph, simple_table
from ..analysis import Analysis
from .advice import advice, caution
from .listing import HEADINGS, key_to, line_of
from .printout import details, headlines, opening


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
