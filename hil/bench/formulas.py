"""The expressions of requirements: conditions that take whole columns, and say by how much.

The margin is the robustness of signal temporal logic (Donzé and Maler, 2010). A value that is
missing makes a comparison neither true nor false, as in Kleene's logic.
"""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drivers.errors import InputError
from hil.bench.conditions import ARITHMETIC, COMPARISONS, parsing

Column = NDArray[np.float64]
Columns = Mapping[str, ArrayLike]

_ROUNDING = 1e-7
"""Numbers this close, relatively, are equal: the soft PLC holds 0.3 as a float32."""
_UNKNOWN = 0.5
_CONSTANTS = {"true": 1.0, "false": 0.0}
_ARITHMETIC: dict[type, Any] = ARITHMETIC | {ast.Div: np.divide, ast.Pow: np.power}
_MARGINS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.negative,
    ast.LtE: np.negative,
    ast.Gt: np.positive,
    ast.GtE: np.positive,
    ast.Eq: lambda gap: -np.abs(gap),
    ast.NotEq: np.abs,
}
"""That of each comparison, from the left side less the right."""
_EXTREMES = {"min": np.minimum, "max": np.maximum}
_GRAMMAR = (
    "use tags, numbers, + - * / **, < <= > >= == !=, and, or, not, "
    "abs(), min(), max(), bad(), last() and changed()"
)


class Truth(NamedTuple):
    degree: Column
    """1 where it is true, 0 where it is false, and a half where a missing value leaves it open."""
    margin: Column
    """Infinite for a flag, which has no distance and must not hide that of a number beside it."""

    @property
    def holds(self) -> NDArray[np.bool_]:
        return np.asarray(self.degree == 1)


class Formula:
    """A tag whose name has spaces or hyphens is written in quotes."""

    def __init__(self, text: str, *, numeric: bool = False) -> None:
        asked = defaultdict[str, float](float)
        with parsing(text, _GRAMMAR) as self._tree:
            self.number(asked) if numeric else self.truth(asked)
        self.text, self.tags = text, set(asked)
        if not self.tags:
            raise InputError(f"{text!r} names no tag, so it would judge nothing")

    def truth(self, columns: Columns) -> Truth:
        return _Evaluation(columns).truth(self._tree)

    def number(self, columns: Columns) -> Column:
        return _Evaluation(columns).number(self._tree)


class _Evaluation(NamedTuple):
    columns: Columns

    @np.errstate(all="ignore")
    def number(self, node: ast.expr) -> Column:
        value: Any
        match node:
            case ast.Constant(value=int() | float() as value):
                value = float(value)
            case ast.Name(name) if name in _CONSTANTS:
                value = _CONSTANTS[name]
            case ast.Constant(value=str(tag)):
                value = self.columns[tag]
            case ast.Name() | ast.Attribute():
                value = self.columns[ast.unparse(node)]
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                value = _ARITHMETIC[type(op)](self.number(operand))
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                value = _ARITHMETIC[type(op)](self.number(left), self.number(right))
            case ast.Call(ast.Name("abs"), [argument], []):
                value = np.abs(self.number(argument))
            case ast.Call(ast.Name("last"), [argument], []):
                value = _gaps_filled(self.number(argument))
            case ast.Call(ast.Name("min" | "max" as name), [_, _, *_] as arguments, []):
                value = reduce(_EXTREMES[name], map(self.number, arguments))
            case _:
                degree = self.truth(node).degree
                value = np.where(degree == _UNKNOWN, np.nan, degree)
        value = np.asarray(value, dtype=float)
        return np.where(np.isfinite(value), value, np.nan)

    def truth(self, node: ast.expr) -> Truth:
        match node:
            case ast.Compare(left, ops, rest) if all(type(op) in COMPARISONS for op in ops):
                sides = pairwise(map(self.number, (left, *rest)))
                steps = zip(ops, sides, strict=True)
                return reduce(_both, (_compared(op, *pair) for op, pair in steps))
            case ast.BoolOp(op, parts):
                return reduce(_both if isinstance(op, ast.And) else _either, map(self.truth, parts))
            case ast.UnaryOp(ast.Not(), operand):
                degree, margin = self.truth(operand)
                return Truth(1 - degree, -margin)
            case ast.Call(ast.Name("bad"), [argument], []):
                return _flag(np.isnan(self.number(argument)))
            case ast.Call(ast.Name("changed"), [argument], []):
                values = np.atleast_1d(self.number(argument))
                return _flag(np.diff(values, prepend=values[..., :1]))
            case ast.Name() | ast.Attribute() | ast.Constant(value=str() | bool()):
                return _flag(self.number(node))
        raise SyntaxError


def _gaps_filled(values: Column) -> Column:
    rows = np.where(np.isnan(values), 0, np.arange(values.size))
    return values.ravel()[np.maximum.accumulate(rows)]


def _flag(values: NDArray[Any]) -> Truth:
    return _unless_missing(values, values != 0, np.where(values != 0, np.inf, -np.inf))


@np.errstate(all="ignore")
def _compared(op: ast.cmpop, left: Column, right: Column) -> Truth:
    gap = np.where(np.abs(left - right) <= _ROUNDING * np.abs(right), 0.0, left - right)
    return _unless_missing(gap, COMPARISONS[type(op)](gap, 0), _MARGINS[type(op)](gap))


def _unless_missing(values: Column, holds: NDArray[np.bool_], margin: Column) -> Truth:
    missing = np.isnan(values)
    return Truth(np.where(missing, _UNKNOWN, holds), np.where(missing, np.nan, margin))


def _both(a: Truth, b: Truth) -> Truth:
    return _settled(np.minimum(a.degree, b.degree), np.fmin(a.margin, b.margin))


def _either(a: Truth, b: Truth) -> Truth:
    return _settled(np.maximum(a.degree, b.degree), np.fmax(a.margin, b.margin))


def _settled(degree: Column, margin: Column) -> Truth:
    return Truth(degree, np.where(degree == _UNKNOWN, np.nan, margin))
