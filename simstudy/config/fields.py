"""A config's values with the places they came from, read from YAML or from a Python mapping.

Numbers are parsed here from the text as typed, so `1e5`, `100_000` and `3/4` are exact.
"""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NoReturn

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.tokens import TagToken

from ..core.system.errors import InputError, suggest
from ..core.system.files import decode, read_limited
from ..core.theory.effects import Effect
from ..simulate.factors import SPELLINGS

_DIGITS = r"\d+(?:_\d+)*"
_DECIMAL = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?\d{{1,2}})?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?: */ *({_DECIMAL}))?", re.ASCII)
_MOST_MERGES = 100


@dataclass(frozen=True)
class Field:
    value: Any  # a YAML node or a Python object
    source: str
    path: str = ""

    def fail(self, message: str) -> NoReturn:
        line = f", line {self.value.start_mark.line + 1}" if isinstance(self.value, Node) else ""
        raise InputError(f"{self.source}{line}: {self.path + ': ' if self.path else ''}{message}")

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.value, MappingNode | Mapping)

    @property
    def is_code(self) -> bool:
        """Whether it is a function or an `Effect` itself, in place of its name."""
        return callable(self.value) or isinstance(self.value, Effect)

    @property
    def is_list(self) -> bool:
        if isinstance(self.value, Node):
            return isinstance(self.value, SequenceNode)
        is_array = getattr(self.value, "ndim", 0) > 0
        return is_array or (isinstance(self.value, Sequence) and not isinstance(self.value, str))

    @property
    def has_folded_lines(self) -> bool:
        """Whether it was typed on several lines, which YAML has joined."""
        node = self.value
        if not isinstance(node, ScalarNode) or node.style == "|":
            return False
        return node.end_mark.line - node.start_mark.line > (2 if node.style == ">" else 0)

    def items(self, most: int, least: int = 1) -> list["Field"]:
        """A list's entries. Any other value stands for a list of one."""
        if not self.is_list:
            return [self]
        values = self.value.value if isinstance(self.value, Node) else self.value
        if not least <= len(values) <= most:
            self.fail(f"the list has {len(values):,} entries. Give {least} to {most:,}.")
        return [Field(value, self.source, self.path) for value in values]

    def pairs(self) -> dict[str, tuple["Field", "Field"]]:
        """A mapping's keys and values by name. Its own keys override those merged with `<<`."""
        found: dict[str, tuple[Field, Field]] = {}
        pending = [self]
        for _ in range(_MOST_MERGES):
            if not pending:
                return found
            own, merged = pending.pop(0)._own_pairs()
            found, pending = own | found, merged + pending
        self.fail(f"more than {_MOST_MERGES} merges, or one that includes itself. Use fewer.")

    def _own_pairs(self) -> tuple[dict[str, tuple["Field", "Field"]], list["Field"]]:
        if not self.is_mapping:
            self.fail(f"expected lines of `key: value`, but found {self._shown()}.")
        own: dict[str, tuple[Field, Field]] = {}
        merged: list[Field] = []
        for k, v in self.value.value if isinstance(self.value, Node) else self.value.items():
            key = Field(k, self.source, self.path)
            name = key.text()
            if name == "<<" and merged:
                key.fail("the key '<<' is given twice. Merge several as a list: `<<: [*a, *b]`.")
            if name == "<<":
                merged += Field(v, self.source, self.path).items(_MOST_MERGES)
                continue
            if name in own:
                key.fail(f"the key '{name}' is given twice. Remove one of them.")
            if isinstance(v, ScalarNode) and not v.value:  # else it is placed at the next key
                v.start_mark = k.start_mark
            own[name] = key, Field(v, self.source, f"{self.path}.{name}".lstrip("."))
        return own, merged

    def entries(
        self, known: Sequence[str], required: Iterable[str] = (), mends: Mapping[str, str] = {}
    ) -> dict[str, "Field"]:
        """A mapping's values. Keys that start with `x-` only hold anchors, and are passed over.

        `mends` is for unknown keys that belong somewhere else.
        """
        found = {}
        for typed, (key, value) in self.pairs().items():
            name = typed if typed in known else SPELLINGS.get(typed, typed)
            if name in found:
                key.fail(f"the key '{name}' is given twice, under two spellings. Remove one.")
            if name in known:
                found[name] = value
            elif name in mends:
                key.fail(f"unknown key '{name}'. {mends[name]}")
            elif not name.startswith("x-"):
                is_anchor = getattr(value.value, "anchor", None)
                mend = f"If it only holds an anchor, call it 'x-{name}'. " if is_anchor else ""
                key.fail(f"unknown key '{name}'. {mend}{suggest(name, known)}")
        for name in required:
            if name not in found:
                self.fail(f"the key '{name}' is missing. Add a line `{name}: ...`.")
        return found

    def _shown(self) -> str:
        if self.is_list or self.is_mapping:
            return "a list" if self.is_list else "a mapping"
        text = self.value.value if isinstance(self.value, ScalarNode) else str(self.value)
        return repr(text[:60]) if text else "nothing"

    def text(self) -> str:
        if self.is_list or self.is_mapping:
            self.fail(f"expected one value, but found {self._shown()}. Give one value.")
        if self.is_code:
            self.fail(f"got a {type(self.value).__name__}. Give a number or a word.")
        value = self.value.value if isinstance(self.value, ScalarNode) else self.value
        text = "" if value is None else str(value).strip()
        if not text:
            self.fail("no value is given. Add one, or remove the key.")
        return text

    def choice(self, choices: Sequence[str]) -> str:
        text = self.text()
        if text not in choices:
            self.fail(f"unknown value {self._shown()}. {suggest(text, choices)}")
        return text

    def number(self) -> Fraction:
        text = self.text().replace("−", "-")
        match = _NUMBER.fullmatch(text) if len(text) < 100 else None
        if not match:
            mend = "Write it like 20, 0.05, 5e-2, 100_000 or 3/4."
            if "," in text:
                mend = "Use a decimal point, _ between thousands, and [ ] around a list."
            self.fail(f"{self._shown()} is not a number that can be used here. {mend}")
        top, bottom = (Fraction(part.replace("_", "")) for part in match.groups("1"))
        if not bottom:
            self.fail(f"{self._shown()} divides by zero. Mend the fraction.")
        return top / bottom

    def integer(self, low: int, high: int) -> int:
        number = self.number()
        if number.denominator != 1 or not low <= number <= high:
            mend = f"Give a whole number from {low} to {high:,}."
            self.fail(f"{self._shown()} is not allowed. {mend}")
        return int(number)


def read_yaml(path: str | os.PathLike[str]) -> Field:
    name = os.fspath(path)
    text, guessed = decode(read_limited(Path(path), name, megabytes=1), name)
    if guessed:  # harmless in a comment, but not in a name or a file's path
        for number, line in enumerate(text.split("\n"), 1):
            if not line.split("#")[0].isascii():
                raise InputError(f"{name}, line {number}: not UTF-8 text. Save the file as UTF-8.")
    text = text.replace("\xa0", " ")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # reusing an anchor's name is legal
            root = YAML(typ="safe", pure=True).compose(text)
            if "!" in text:
                _refuse_tags(text, name)
    except InputError:
        raise
    except YAMLError as error:
        raise InputError(_syntax_message(error, name, text)) from None
    except (RecursionError, AssertionError, ValueError, OverflowError):
        raise InputError(f"{name}: nested too deeply, or not YAML 1.2. Is it a config?") from None
    if root is None:
        raise InputError(f"{name}: the file is empty. A config needs `replicates` and `grid`.")
    return Field(root, name)


def _refuse_tags(text: str, name: str) -> None:
    """YAML takes a value's leading ! for a tag. Only its own tags, like !!str, can pass."""
    for token in YAML(typ="safe", pure=True).scan(text):
        if isinstance(token, TagToken) and token.value[0] != "!!":
            start, end = token.start_mark, token.end_mark
            raise InputError(
                f"{name}, line {start.line + 1}: YAML would drop the "
                f"'{text[start.index : end.index][:60]}' that opens this value. In a formula, "
                "write `not`. Put other text in quotes."
            )


def _syntax_message(error: Any, name: str, text: str) -> str:
    mark = getattr(error, "problem_mark", None)
    line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
    problem = getattr(error, "problem", None) or str(error).splitlines()[0]
    if (opened := getattr(error, "context_mark", None)) and opened.line != line:
        problem += f" ({error.context} from line {opened.line + 1})"
    tab = "\t" in text.split("\n")[min(line, text.count("\n"))]
    mend = "Use spaces, not tabs." if tab else "Check the indentation, brackets and quotes."
    return f"{name}, line {line + 1}: not valid YAML: {problem}. {mend}"
