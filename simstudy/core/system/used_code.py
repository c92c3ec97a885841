"""The part of a user's file that one of its functions can depend on."""

import ast
from collections.abc import Iterator

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_IMPORTS = (ast.Import, ast.ImportFrom)
_ANY_NAME = {"globals", "vars", "locals", "eval", "exec", "__name__"}  # these can reach any name


def used_code(source: bytes, name: str) -> bytes:
    """The file's statements that the name can depend on, as typed. In doubt, the whole file.

    A statement is left out only if all that it does is to give values to names that go unread.
    """
    try:
        statements = [x for x in ast.parse(source).body if not _does_nothing(x)]
    except (SyntaxError, ValueError):
        return source
    imported = {x for each in statements if isinstance(each, _IMPORTS) for x in _bound_by(each)}
    gives = [_gives(statement, imported) for statement in statements]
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


def _gives(statement: ast.stmt, imported: set[str]) -> set[str] | None:
    """The names whose values the statement can set or alter, or None if it can do anything."""
    if isinstance(statement, _IMPORTS):
        return None if "*" in (names := {*_bound_by(statement)}) else names
    if isinstance(statement, _DEFINITIONS):  # a decorator of the file's own can register it
        decorators = {x for each in statement.decorator_list for x in _names_in(each)}
        return {statement.name} | (decorators - imported)
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        if any(isinstance(node, ast.Call) for node in ast.walk(statement)):
            return None
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        return {x for target in targets for x in _names_in(target)}
    return None


def _bound_by(statement: ast.Import | ast.ImportFrom) -> Iterator[str]:
    return (alias.asname or alias.name.split(".")[0] for alias in statement.names)


def _names_in(tree: ast.AST) -> Iterator[str]:
    return (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))


def _lines_of(statement: ast.stmt) -> slice:
    first = min(x.lineno for x in (statement, *getattr(statement, "decorator_list", ())))
    return slice(first - 1, statement.end_lineno)
