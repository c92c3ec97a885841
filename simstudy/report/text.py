"""Text for tables and figures. A plain string is the user's, and appears as typed everywhere."""

import re
from dataclasses import dataclass

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi _ pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_SYMBOLS = {chr(0x3B1 + k): "\\" + name for k, name in enumerate(_GREEK.split()) if name != "_"}
_SYMBOLS |= {"Γ": r"\Gamma", "Δ": r"\Delta", "Σ": r"\Sigma", "Ω": r"\Omega", "−": "-", "²": "^2"}
_SYMBOLS |= {"≤": r"\leq", "≥": r"\geq", "×": r"\times", "±": r"\pm", "√": r"\surd"}
_SYMBOLS |= {"↓": r"\downarrow", "↑": r"\uparrow", "†": r"\dagger"}
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: f"${symbol}$" for character, symbol in _SYMBOLS.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "`": r"\`{}"}  # these would join a \\ or a ligature
)
_TO_PLAIN = {symbol: character for character, symbol in _SYMBOLS.items()}
_TO_PLAIN |= {r"\bar{N}": "mean N", r"\bar{Q}": "mean Q", r"\overline{Q^2}": "mean Q²"}
_TO_PLAIN |= {r"\hat{g}": "ĝ", r"\mathrm": "", "{": "", "}": ""}
_MATH = re.compile("|".join(map(re.escape, sorted(_TO_PLAIN, key=len, reverse=True))))


@dataclass(frozen=True)
class Text:
    plain: str
    latex: str
    figure: str  # for Matplotlib

    def __add__(self, other: "Text | str") -> "Text":
        other = text(other)
        return Text(self.plain + other.plain, self.latex + other.latex, self.figure + other.figure)


def text(words: Text | str) -> Text:
    if isinstance(words, Text):
        return words
    latex = re.sub("-(?=-)", "-{}", words.translate(_LATEX))
    return Text(words, latex, words.replace("$", r"\$"))


def math(source: str) -> Text:
    """Our own words, with LaTeX between dollar signs."""
    result = text("")
    for k, part in enumerate(source.split("$")):
        formula = Text(_MATH.sub(lambda m: _TO_PLAIN[m[0]], part), f"${part}$", f"${part}$")
        result += formula if k % 2 else part
    return result


def number(value: float, digits: int) -> Text:
    """A number with a true minus sign in LaTeX, or NA."""
    shown = f"{value:z.{digits}f}" if value == value else "NA"
    return Text(shown, shown.replace("-", "$-$"), shown)


def join(parts: list[Text], between: str = ", ") -> Text:
    result = text("")
    for k, part in enumerate(parts):
        result += text(between) + part if k else part
    return result
