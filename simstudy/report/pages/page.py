"""One self-contained HTML page of paragraphs, lists, tables and pictures."""

import base64
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from ..tables.writers import Table


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str


Item = str | list[str] | Table | Picture


def page(title: str, sections: dict[str, list[Item]]) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    template = Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8")
    return environment.from_string(template).render(title=title, sections=sections)


def versions(metadata: dict[str, Any]) -> str:
    packages = [f"{name} {number}" for name, number in metadata["versions"].items()]
    return f"{', '.join(packages)}; results format {metadata['format_version']}."
