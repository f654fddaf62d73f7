"""Conditions on tags, such as `h1 > 58 or bad(h1)`. They are parsed, never evaluated as code."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, Self

from drivers.errors import InputError, unknown

MAX_LENGTH = 400

Term = Callable[[Mapping[str, float]], Any]

COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda a, b: a / b if b else math.nan,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OPERATORS = COMPARISONS | ARITHMETIC | {ast.Not: operator.not_}
_FUNCTIONS: dict[str, Callable[[float], Any]] = {"abs": abs, "bad": math.isnan}
_GRAMMAR = "use tags, numbers, + - * /, < <= > >= == !=, and, or, not, abs() and bad()"


@contextmanager
def parsing(text: str, grammar: str) -> Iterator[ast.expr]:
    """Gives the syntax tree. Raise `SyntaxError` inside for a part that is not in the grammar."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"a condition may have {MAX_LENGTH} characters; split this one")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.split()), mode="eval")
        yield tree.body
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        hint = "write == to compare" if re.search("(?<![<>=!])=(?![<>=])", text) else grammar
        raise InputError(f"cannot read the condition {text!r}; {hint}") from None


class Condition:
    """A test on tag values. `bad(tag)` holds while a sensor has no reading."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tags: set[str] = set()
        self.thresholds: list[tuple[str, float]] = []
        """Each tag that is compared with a plain number, and that number."""
        with parsing(text, _GRAMMAR) as tree:
            self._holds = self._term(tree)

    def __call__(self, values: Mapping[str, float]) -> bool:
        return bool(self._holds(values))

    def require(self, known: Collection[str]) -> Self:
        """Raises `InputError` if the condition names a tag that is not in `known`."""
        for tag in sorted(self.tags):
            if tag not in known:
                raise InputError(unknown("tag", tag, known))
        return self

    def _term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value=int() | float() as value):
                number = float(value)
                return lambda values: number
            case ast.Name() | ast.Attribute():
                self.tags.add(tag := ast.unparse(node))
                return operator.itemgetter(tag)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _unary(_OPERATORS[type(op)], self._term(operand))
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                return _unary(_FUNCTIONS[name], self._term(argument))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _binary(_OPERATORS[type(op)], self._term(left), self._term(right))
            case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
                if isinstance(rest[0], ast.Constant) and isinstance(rest[0].value, int | float):
                    self.thresholds.append((ast.unparse(left), rest[0].value))
                sides = pairwise(self._term(side) for side in (left, *rest))
                steps = zip(ops, sides, strict=True)
                return _joined(all, [_binary(_OPERATORS[type(op)], *pair) for op, pair in steps])
            case ast.BoolOp(op, parts):
                join = all if isinstance(op, ast.And) else any
                return _joined(join, [self._term(part) for part in parts])
        raise SyntaxError


def _unary(function: Callable[..., Any], term: Term) -> Term:
    return lambda values: function(term(values))


def _binary(function: Callable[..., Any], left: Term, right: Term) -> Term:
    return lambda values: function(left(values), right(values))


def _joined(join: Callable[..., bool], terms: list[Term]) -> Term:
    return terms[0] if len(terms) == 1 else lambda values: join([term(values) for term in terms])
