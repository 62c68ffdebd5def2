"""Equations as MathML, which a browser sets without a script or a download.

An equation is written as Python, with one `=` or `~` between its sides, so that the workbook can
show the same text. It is parsed and never run, and it never holds a user's text.
"""

import ast
import re

from pdzoo.units import figure

_GREEK = {name: f"&{name};" for name in ("rho", "tau", "theta", "mu", "Phi")}
_OPERATORS = {ast.Add: "+", ast.Sub: "&minus;", ast.Mult: "&sdot;"}
_RELATIONS = {"=": "=", "~": "&sim;", "<=": "&le;"}
_OPEN, _CLOSE, _COMMA = '<mo stretchy="false">(</mo>', '<mo stretchy="false">)</mo>', "<mo>,</mo>"
_BREAK = "\n"  # where a narrow screen may start a new line


def sides(equation: str) -> tuple[ast.expr, str, ast.expr]:
    left, relation, right = re.split(r" (=|~|<=) ", equation)
    return ast.parse(left, mode="eval").body, relation, ast.parse(right, mode="eval").body


def mathml(equation: str) -> list[str]:
    """The equation in pieces of MathML, since browsers do not break a line inside one element."""
    left, relation, right = sides(equation)
    whole = f"{_set(left)}{_infix(_RELATIONS[relation])}{_BREAK}{_set(right)}"
    return [f'<math displaystyle="true">{piece}</math>' for piece in whole.split(_BREAK)]


def _infix(sign: str) -> str:
    return f'<mo form="infix">{sign}</mo>'


def _row(node: ast.expr) -> str:
    return f"<mrow>{_set(node).replace(_BREAK, '')}</mrow>"


def _factor(node: ast.expr) -> str:
    is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    return f"{_OPEN}{_set(node)}{_CLOSE}" if is_sum else _set(node)


def _set(node: ast.expr) -> str:
    match node:
        case ast.Name(name):
            return f"<mi>{_GREEK.get(name, name)}</mi>"
        case ast.Constant(int() | float() as value):
            return f"<mn>{figure(value, 6)}</mn>"
        case ast.UnaryOp(ast.USub(), operand):
            return f'<mo form="prefix">&minus;</mo>{_factor(operand)}'
        case ast.Tuple(items):
            return _COMMA.join(map(_set, items))
        case ast.Subscript(base, index):
            return f"<msub>{_row(base)}{_row(index)}</msub>"
        case ast.BinOp(ast.Name() | ast.Constant() as base, ast.Pow(), exponent):
            return f"<msup>{_row(base)}{_row(exponent)}</msup>"
        case ast.BinOp(above, ast.Div(), below):
            return f"<mfrac>{_row(above)}{_row(below)}</mfrac>"
        case ast.BinOp(left, ast.Mult(), right):
            return f"{_factor(left)}{_infix(_OPERATORS[ast.Mult])}{_BREAK}{_factor(right)}"
        case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
            return f"{_set(left)}{_infix(_OPERATORS[type(operator)])}{_BREAK}{_factor(right)}"
        case ast.Call(ast.Name("sqrt"), [inside]):
            return f"<msqrt>{_row(inside)}</msqrt>"
        case ast.Call(ast.Name("sum"), [index, term]):
            return f"<munder><mo>&sum;</mo>{_row(index)}</munder>{_factor(term)}"
        case ast.Call(ast.Name(name), arguments):
            listed = f"{_COMMA}{_BREAK}".join(map(_set, arguments))
            return f"{_function(name)}{_OPEN}{listed}{_CLOSE}"
    raise ValueError(f"cannot set {ast.unparse(node)} in MathML")


def _function(name: str) -> str:
    if name == "Phi_inverse":
        return f"<msup>{_function('Phi')}<mn>&minus;1</mn></msup>"
    return f'<mi mathvariant="normal">{_GREEK.get(name, name)}</mi>'
