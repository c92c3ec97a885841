"""Checks on figures and on LaTeX."""

import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib.text import Text

from simstudy.report.figures.style import journal_style

needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="no LaTeX"
)


def typeset(*parts):
    """The text of a page with these parts, none of which may be too wide."""
    preamble = r"\documentclass{article}\usepackage[a4paper,margin=1in]{geometry}"
    preamble += r"\usepackage{booktabs,longtable}\begin{document}"
    Path("t.tex").write_text("\n".join([preamble, "\\clearpage\n".join(parts), r"\end{document}"]))
    log = subprocess.run(["pdflatex", "-halt-on-error", "t"], capture_output=True, text=True)
    assert log.returncode == 0 and "Overfull" not in log.stdout, log.stdout
    return subprocess.run(["pdftotext", "t.pdf", "-"], capture_output=True, text=True).stdout


def assert_labels_are_clear(figure):
    """No drawn text leaves the figure or touches another."""
    drawn, draw = [], Text.draw

    def spy(text, renderer):
        if text.get_visible() and text.get_text():
            drawn.append((text.get_text(), text.get_window_extent(renderer).padded(-1)))
        draw(text, renderer)

    with journal_style(figure.sheet), pytest.MonkeyPatch.context() as patch:
        figure.canvas.draw()
        patch.setattr(Text, "draw", spy)
        figure.canvas.draw()
    assert drawn
    for k, (words, box) in enumerate(drawn):
        assert all(figure.bbox.contains(*corner) for corner in box.corners()), words
        assert not [(words, other) for other, area in drawn[:k] if box.overlaps(area)]
