"""The part of a user's file that one of its functions can depend on."""

import ast
from collections.abc import Iterator
from typing import Any

_IMPORTS = (ast.Import, ast.ImportFrom)
_ANY_NAME = {"globals", "vars", "locals", "eval", "exec", "__name__"}  # these can reach any name
# Any other decorator may register the function somewhere.
_PLAIN_DECORATORS = {"jit", "njit", "vectorize", "cache", "lru_cache", "one_at_a_time"}


def used_code(source: bytes, name: str) -> bytes:
    """The file's statements that the name can depend on, as typed. In doubt, the whole file.

    A statement is left out only if all that it does is to give values to names that go unread.
    """
    try:
        statements = [x for x in ast.parse(source).body if not _does_nothing(x)]
    except (SyntaxError, ValueError):
        return source
    gives = [*map(_gives, statements)]
    reads = [{*_names_in(statement)} for statement in statements]
    needed, used = {name}, set[int]()
    while more := {k for k, x in enumerate(gives) if x is None or x & needed} - used:
        used |= more
        needed.update(*(reads[k] for k in more))
    if needed & _ANY_NAME:
        return source
    lines = source.splitlines()
    spans = (_lines_of(statements[k]) for k in sorted(used))
    return b"\n".join(line for span in spans for line in lines[span])


def _does_nothing(statement: ast.stmt) -> bool:
    """Whether it is a docstring, or is for running the file as a script."""
    if isinstance(statement, ast.If) and not statement.orelse:
        return ast.unparse(statement.test) == "__name__ == '__main__'"
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _gives(statement: ast.stmt) -> set[str] | None:
    """The names to which the statement gives values, or None if it may do more than that."""
    if isinstance(statement, _IMPORTS):
        names = {alias.asname or alias.name.split(".")[0] for alias in statement.names}
        return None if "*" in names else names
    if isinstance(statement, ast.FunctionDef):
        called = (ast.unparse(x).partition("(")[0].split(".")[-1] for x in statement.decorator_list)
        is_plain = {*called} <= _PLAIN_DECORATORS and not _has(statement.args, ast.Call)
        return {statement.name} if is_plain else None
    if isinstance(statement, ast.Assign) and not _has(statement, ast.Call):
        alters = any(_has(target, ast.Subscript | ast.Attribute) for target in statement.targets)
        return None if alters else {x for target in statement.targets for x in _names_in(target)}
    return None


def _has(tree: ast.AST, kind: Any) -> bool:
    return any(isinstance(node, kind) for node in ast.walk(tree))


def _names_in(tree: ast.AST) -> Iterator[str]:
    return (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))


def _lines_of(statement: ast.stmt) -> slice:
    first = min(x.lineno for x in (statement, *getattr(statement, "decorator_list", ())))
    return slice(first - 1, statement.end_lineno)
