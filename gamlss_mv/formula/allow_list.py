"""The expressions that are safe to run from a file, and known to work row by row."""

import ast
from collections.abc import Container

from gamlss_mv.formula.functions import BUILT_INS, CONTRAST_NAMES, NUMPY_NAMES

_NODES = (
    *(ast.Expression, ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple, ast.Dict),
    *(ast.Call, ast.keyword, ast.Attribute, ast.BinOp, ast.UnaryOp, ast.Compare),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.UAdd, ast.USub),
    *(ast.BitAnd, ast.BitOr, ast.Invert, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)
_MEMBERS = {"np": NUMPY_NAMES, "contr": CONTRAST_NAMES}
_SMOOTHS = ("s", "pb", "pbc", "pbm", "te", "ti", "random")
_IDENTITIES = ("I", "offset")
_NO_NUMBERS = ("C", "factor", "as.factor", "relevel", *_SMOOTHS)


def first_unlisted(tree: ast.AST, columns: Container[str], context: Container[str]) -> str | None:
    """Return the first part that is no column, literal, arithmetic, built-in or context name."""
    modules = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    for node in ast.walk(tree):
        if not isinstance(node, _NODES):
            return ast.unparse(node) or type(node).__name__
        if isinstance(node, ast.Name):
            is_built_in = node.id in BUILT_INS and (node.id not in _MEMBERS or id(node) in modules)
            allowed = node.id in columns or node.id in context or is_built_in
        elif isinstance(node, ast.Attribute):
            owner = node.value.id if isinstance(node.value, ast.Name) else ""
            is_shadowed = owner in context or owner in columns
            allowed = not is_shadowed and node.attr in _MEMBERS.get(owner, ())
        elif isinstance(node, ast.Call):
            # A name that is called is never a column, whatever the file lists as its columns.
            called = node.func.id if isinstance(node.func, ast.Name) else ""
            allowed = (
                called in BUILT_INS or called in context or isinstance(node.func, ast.Attribute)
            )
        elif isinstance(node, ast.keyword):
            allowed = node.arg is not None and not node.arg.startswith("_") and node.arg != "out"
        elif isinstance(node, ast.BinOp):  # A list or a text times a number can fill the memory.
            allowed = not (_is_sequence(node.left) or _is_sequence(node.right))
        else:
            allowed = True
        if not allowed:
            return ast.unparse(node)
    return None


def _is_sequence(node: ast.AST) -> bool:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
        passes_on = node.func.id in _IDENTITIES and any(map(_is_sequence, arguments))
        return passes_on or node.func.id in _NO_NUMBERS
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, ast.List | ast.Tuple)
