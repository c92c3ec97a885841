"""The lines of R that fit a multilevel model, for a file on which they are sure to run."""

import json
import re

from ....studies.effect_measures import EffectMeasure
from ..cells.sources import Row
from ..cells.text import as_text, has_value
from ..roles.header import Header
from .dependence import cluster_column
from .groups import Reader

_MEASURES = {"smd": "SMD", "md": "MD", "log_rom": "ROM", "log_or": "OR", "log_rr": "RR", "rd": "RD"}
_MEASURES |= {"fisher_z": "ZCOR", "logit": "PLO"}
_ARGUMENTS = {"n_t": "n1i", "mean_t": "m1i", "sd_t": "sd1i", "events_t": "ai", "nonevents_t": "bi"}
_ARGUMENTS |= {"n_c": "n2i", "mean_c": "m2i", "sd_c": "sd2i", "events_c": "ci", "nonevents_c": "di"}
_ARGUMENTS |= {"r": "ri", "n": "ni", "events": "xi"}
_PLAIN_NUMBER = re.compile(r" *(-?\d*\.?\d+([eE][-+]?\d+)?)? *|NA", re.ASCII)
_RESERVED = re.compile("if|else|repeat|while|function|for|next|break|in|TRUE|FALSE|NULL|Inf|NaN|NA")
OPENING = "Multilevel models and moderators are not simstudy's job."
WITHOUT_LINES = f"{OPENING} --json has each study's effect and variance, for metafor's rma.mv."


def multilevel_note(header: Header, reader: Reader, measure: EffectMeasure, rows: list[Row]) -> str:
    """For a whole table whose effects are pooled as they stand."""
    sheet, layout, in_R = header.sheet, reader.layout, [*map(_in_R, header.names)]
    cluster = next((k for k in (cluster_column(header), *reader.labels) if k is not None), None)
    if cluster is None or in_R[cluster] in ("row", "yi", "vi"):
        return WITHOUT_LINES
    columns = [*layout.columns.values(), cluster]
    is_readable = (
        (sheet.delimiter is None or (sheet.is_plain_csv and header.row == 1))
        and rows[-1][0] == header.row + len(rows)  # with no other header among them
        and len({*columns}) == len(columns)
        and all(
            len(x) == len(in_R) and has_value(x[cluster]) and '"' not in "".join(map(str, x))
            for _, x in rows
        )
        and all(in_R[k] and in_R.count(in_R[k]) == 1 for k in columns)
        and all(_PLAIN_NUMBER.fullmatch(as_text(x[k])) for _, x in rows for k in columns[:-1])
    )
    step = is_readable and _step({role: in_R[k] for role, k in layout.columns.items()}, measure)
    if not step:
        return WITHOUT_LINES
    where = "R" if sheet.delimiter else "R, with the table as d under the names of read.csv"
    lines = (
        [f"d <- read.csv({json.dumps(sheet.name, ensure_ascii=False)})"] if sheet.delimiter else []
    )
    lines += ["library(metafor)", f"d <- {step}", "d$row <- seq_len(nrow(d))"]
    lines.append(f"rma.mv(yi, vi, random = ~ 1 | {in_R[cluster]}/row, data = d)")
    return "\n  ".join([f"{OPENING} In {where} (add mods = ~ x for a moderator):", *lines])


def _step(name: dict[str, str], measure: EffectMeasure) -> str | None:
    """What gives d the columns yi and vi, if one call can."""
    given = name.get("g") or name.get("d")
    is_split = "n" in name and not name.keys() & {"r", "events"}
    if measure.name in _MEASURES and name.keys() <= _ARGUMENTS.keys() and not is_split:
        arguments = ", ".join(f"{_ARGUMENTS[role]} = {x}" for role, x in name.items())
        return f'escalc("{_MEASURES[measure.name]}", {arguments}, data = d)'
    if given and name.keys() & {"variance", "se"}:
        return f"transform(d, yi = {given}, vi = {name.get('variance') or name['se'] + '^2'})"
    if name.keys() == {"g", "n_t", "n_c"}:
        n_t, n_c = name["n_t"], name["n_c"]
        return f"transform(d, yi = {given}, vi = 1/{n_t} + 1/{n_c} + {given}^2/(2*({n_t} + {n_c})))"
    return None


def _in_R(name: str) -> str:
    """A column's name as R's read.csv leaves it in any locale, or "" if that is not sure."""
    plain = re.sub(r"[^\w.]", ".", name if name[:1].isalpha() else f"X{name}")
    return plain if name.isascii() and name[:1] not in "." and not _RESERVED.fullmatch(name) else ""
