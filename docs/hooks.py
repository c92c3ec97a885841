"""Lets the site show the committed results, figures and examples, which lie outside docs/."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")


def on_files(files: Files, config: Any) -> Files:
    """Add each file that a page links to. One that is missing is then reported as a broken link."""
    pages = (page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    for path in sorted({path for page in pages for path in _OUTSIDE.findall(page)}):
        if (ROOT / path).is_file():
            files.append(File.generated(config, path, abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point those links into the site, and give a table of results a heading."""
    if not markdown.startswith("# "):
        markdown = f"# `{page.file.src_uri}`\n\n{markdown}"
    return _OUTSIDE.sub(r"](\1", markdown)
