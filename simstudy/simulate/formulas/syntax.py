"""From a formula's text to a tree. Python's parser reads it, and Python never runs it."""

import ast
import itertools
import re
import unicodedata
import warnings
from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

from ...core.system.errors import suggest

MOST_CHARACTERS = 1000
MOST_DEPTH = 40
LARGEST_POWER = 100

# Each function's arguments. Those that end in "..." take two or more.
DRAWS = {
    "uniform": "a, b",
    "normal": "mean, sd",
    "lognormal": "meanlog, sdlog",
    "gamma": "shape, scale",
    "chisq": "df",
    "beta": "a, b",
    "poisson": "mean",
    "binomial": "n, p",
    "choice": "a, b, ...",
}
OVER_STUDIES = {"mean": "x", "sum": "x"}
_OF_ONE = ("round", "floor", "ceil", "abs", "sqrt", "exp", "log", "logit", "expit")
FUNCTIONS = dict.fromkeys(_OF_ONE, "x") | dict.fromkeys(("min", "max"), "a, b, ...")
FUNCTIONS |= OVER_STUDIES | DRAWS

_OPERATORS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.Pow: "**", ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "negative"},
}
_CONDITIONS = {"<", "<=", ">", ">=", "==", "!=", "chain", "and", "or", "not"}
_TRUTH_VALUES = (("number", 0.0), ("number", 1.0))
_SPELLINGS = {"τ²": "tau2", "τ2": "tau2", "δ": "delta", "θ": "theta", "−": "-", "×": "*"}
_SPELLINGS |= {"≤": "<=", "≥": ">="}
_MENDS = {"^": "Write a power as a ** b.", "&": "Write `and`.", "|": "Write `or`."}


class Node(NamedTuple):
    """An operator or function with its arguments, or a "number" or a "name" with its `value`.

    The value of a call is its place among the formula's calls, which names a draw's stream.
    """

    operation: str
    arguments: tuple["Node", ...] = ()
    value: float | str = ""

    def walk(self, without: Container[str] = ()) -> Iterator["Node"]:
        """This node and all below it, but for the arguments of the operations in `without`."""
        yield self
        for argument in () if self.operation in without else self.arguments:
            yield from argument.walk(without)

    @property
    def is_condition(self) -> bool:
        """Whether its form alone shows that it is 0 or 1."""
        if self.operation == "if":
            return all(branch.is_condition for branch in self.arguments[1:])
        return self.operation in _CONDITIONS or (self.operation, self.value) in _TRUTH_VALUES

    @property
    def tested(self) -> tuple["Node", ...]:
        """The arguments of which it asks only whether they are true."""
        if self.operation == "if":
            return self.arguments[:1]
        return self.arguments if self.operation in ("and", "or", "not") else ()

    def renamed(self, names: Mapping[str, str]) -> "Node":
        """The tree with some names replaced."""
        if self.operation == "name":
            return self._replace(value=names.get(str(self.value), self.value))
        return self._replace(arguments=tuple(x.renamed(names) for x in self.arguments))


def plain_spelling(text: str) -> str:
    """A name or a formula as the parser sees it: θ_0 is theta_0, and the micro sign is μ."""
    for written, plain in _SPELLINGS.items():
        text = text.replace(written, plain)
    return unicodedata.normalize("NFKC", text) if text.isidentifier() else text


def parse(text: str) -> Node:
    """The formula's tree. A ValueError says what is wrong with it, and how to mend that."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(
            f"it has {len(text):,} characters, past the limit of {MOST_CHARACTERS:,}. "
            "Give its parts names of their own."
        )
    text = plain_spelling(" ".join(text.split()))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, MemoryError, RecursionError) as error:
        mend = "Write it like `500 if study <= 2 else round(2 * uniform(10, 40))`."
        if text.count("(") > text.count(")"):
            mend = "Close the bracket. Between { and }, a formula with a comma needs quotes."
        elif re.search("!(?!=)|&&|[|][|]", text):
            mend = "Write `not`, `and` and `or` in place of !, && and ||."
        why = getattr(error, "msg", "too deep")
        raise ValueError(f"it cannot be read ({why}). {mend}") from None
    return _Converter(text).convert(tree, 0)


class _Converter:
    """Takes the few kinds of syntax that a formula can have, and refuses all others."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._calls = itertools.count()

    def convert(self, node: ast.AST, depth: int) -> Node:
        if depth > MOST_DEPTH:
            raise ValueError(
                f"it is nested more than {MOST_DEPTH} deep. Give its parts names of their own."
            )

        def of(*parts: ast.AST) -> tuple[Node, ...]:
            return tuple(self.convert(part, depth + 1) for part in parts)

        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return Node("number", value=float(number))
            case ast.Name(id="true" | "false" as word):
                return Node("number", value=float(word == "true"))
            case ast.Name(id=name):
                return Node("name", value=name)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return of(operand)[0]
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return Node(_OPERATORS[type(op)], of(operand))
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return _power(*of(left, right))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return Node(_OPERATORS[type(op)], of(left, right))
            case ast.BoolOp(op=op, values=values):
                return Node(_OPERATORS[type(op)], of(*values))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return Node("if", of(test, body, otherwise))
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                sides = of(node.left, *node.comparators)
                if ops[1:] and any(x.operation == "chain" for s in sides for x in s.walk()):
                    raise ValueError("one chain of comparisons holds another. Name the inner one.")
                signs = [_OPERATORS[type(op)] for op in ops]
                pairs = tuple(map(Node, signs, itertools.pairwise(sides)))
                return Node("chain", pairs) if pairs[1:] else pairs[0]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
                _check_call(name, len(arguments), bool(keywords))
                return Node(name, of(*arguments), next(self._calls))
        shown = ast.get_source_segment(self._text, node) or self._text
        general = "A formula has only numbers, names, arithmetic, comparisons and functions."
        mend = next((mend for sign, mend in _MENDS.items() if sign in shown), general)
        raise ValueError(f"`{shown[:60]}` is not allowed. {mend}")


def _power(base: Node, exponent: Node) -> Node:
    for part in exponent.walk():
        is_large = part.operation == "number" and float(part.value) > LARGEST_POWER
        if part.operation == "**" or is_large:
            raise ValueError(
                f"an exponent can hold no other power, and no number past {LARGEST_POWER}. Use exp."
            )
    return Node("**", (base, exponent))


def _check_call(name: str, count: int, has_keywords: bool) -> None:
    if name not in FUNCTIONS:
        raise ValueError(f"there is no function '{name}'. {suggest(name, FUNCTIONS)}")
    wanted = FUNCTIONS[name].split(", ")
    if has_keywords or not (count >= 2 if wanted[-1] == "..." else count == len(wanted)):
        raise ValueError(f"write {name}({FUNCTIONS[name]}), without the arguments' names.")
