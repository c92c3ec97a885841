"""Many analyses as a table, with a line for each."""

import shlex
import textwrap
from collections.abc import Sequence

from ...analysis.homogeneity import Analysis
from .advice import is_sensitive_to_shape
from .printout import format_interval, format_p, how_read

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
        format_interval(result.estimates[chosen["tau2"]], "z.2f"),
        f"{result.I2['estimate']:.0%}" if result.I2["estimate"] is not None else "",
        format_interval(result.estimates[chosen["delta"]], "z.2f"),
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
    ours = " The exact methods are not peer reviewed." if "exact" in p + tau2 else ""
    return (
        f"p by {p}, τ² and I² by {tau2}, the effect by {delta}, with 95% intervals.{ours} "
        "! marks an analysis with warnings. The methods assume normal data; s marks an effect "
        "large enough for that to matter."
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
