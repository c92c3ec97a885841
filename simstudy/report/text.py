"""Text for tables and figures. A plain string is the user's, and appears as typed everywhere."""

import re
from dataclasses import dataclass

from ..core.system.errors import InputError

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


def typed(words: str, has_math: bool) -> Text:
    """A user's words. With `has_math`, what stands between dollar signs is a formula."""
    if not (has_math and "$" in words):
        return text(words)
    from matplotlib.mathtext import MathTextParser

    try:
        if words.count("$") % 2 or "$$" in words:
            raise ValueError("a dollar sign has no partner")
        for formula in words.split("$")[1::2]:
            MathTextParser("path").parse(f"${formula}$")
    except (ValueError, RecursionError) as error:
        why = re.sub(r"^\w+Exception: | +\(at char.*", "", str(error).strip().splitlines()[-1])
        raise InputError(
            f"The mathematics in '{words}' cannot be set: {why}. Write it like $\\tau^2$."
        ) from None
    return math(words)


def words_of(sentence: Text) -> list[Text]:
    """Its words for a figure, of which a formula is one."""
    words = re.findall(r"(?:\\\$|\$[^$]*\$|\S)+", sentence.figure)
    return [Text(re.sub(r"\\[a-z]+", "x", word).replace("$", ""), "", word) for word in words]


def number(value: float, digits: int) -> Text:
    """A number with a true minus sign in LaTeX, or NA."""
    shown = f"{value:z.{digits}f}" if value == value else "NA"
    return Text(shown, shown.replace("-", "$-$"), shown)


def join(parts: list[Text], between: str = ", ") -> Text:
    result = text("")
    for k, part in enumerate(parts):
        result += text(between) + part if k else part
    return result
