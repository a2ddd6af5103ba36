"""Parses a formula into a tree. A formula is only ever read here, so it cannot run code."""

import math
import re
from collections.abc import Callable, Collection, Mapping

from problems.formulas import COMPARISONS, FUNCTIONS, LIST, OF_CURVES, TEXT, Formula, Operation
from problems.number_syntax import unsigned
from problems.spelling import unknown

_OF_MANY = ("hypot", "min", "max")
_OPERANDS = {name: function.nin for name, function in FUNCTIONS.items()} | OF_CURVES | {"index": 2}
del _OPERANDS["[]"]
_NUMBERS = {"pi": math.pi, "True": 1, "False": 0}
_DEEPEST = 60
_TOKEN = re.compile(
    rf"(?P<number>{unsigned()})"
    r"|(?P<name>[^\W\d]\w*(?:\.\w+)*)|`(?P<quoted>[^`]+)`"
    r"""|(?P<text>'[^']*'|"[^"]*")|(?P<sign>\*\*|[<>=!]=|\S)"""
)


def parse(text: object, declared: Collection[str] = ()) -> Formula:
    """The tree of a formula. `pi`, `True` and `False` are numbers, unless they are `declared`."""
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"{text!r} is not a formula: write a text such as 'lift / drag'.")
    return _Parser(text, declared).whole()


def parse_each(texts: Mapping[str, str], declared: Collection[str]) -> dict[str, Formula]:
    """The trees of derived values by name."""
    trees = {}
    for name, text in texts.items():
        try:
            trees[name] = parse(text, declared)
        except ValueError as error:
            raise ValueError(f"Derived value {name!r}: {error}") from None
    return trees


class _Parser:
    """Recursive descent, with Python's precedence. `^` is a power, as in a spreadsheet.

    A word such as `in` is an operator only where no name could stand, so it can be a name too.
    """

    def __init__(self, text: str, declared: Collection[str]) -> None:
        self._text, self._declared = text, declared
        self._tokens = list(_TOKEN.finditer(text))[::-1]

    def whole(self) -> Formula:
        formula = self._conditional(0)
        if self._tokens:
            raise self._unexpected()
        return formula

    def _take(self, *words: str) -> str | None:
        if self._tokens and self._tokens[-1][0] in words:
            return self._tokens.pop()[0]
        return None

    def _require(self, word: str) -> None:
        if not self._take(word):
            raise self._unexpected(word)

    def _conditional(self, depth: int) -> Formula:
        value = self._joined("or", lambda: self._joined("and", lambda: self._negation(depth)))
        if not self._take("if"):
            return value
        condition = self._joined("or", lambda: self._joined("and", lambda: self._negation(depth)))
        self._require("else")
        return Operation("if", (condition, value, self._conditional(depth + 1)))

    def _joined(self, word: str, part: Callable[[], Formula]) -> Formula:
        parts = [part()]
        while self._take(word):
            parts.append(part())
        return parts[0] if len(parts) == 1 else Operation(word, tuple(parts))

    def _negation(self, depth: int) -> Formula:
        has_operand = len(self._tokens) > 1 and self._tokens[-2]["sign"] in (None, "(", "[")
        if has_operand and depth <= _DEEPEST and self._take("not"):
            return Operation("not", (self._negation(depth + 1),))
        return self._comparison(depth)

    def _comparison(self, depth: int) -> Formula:
        left, parts = self._sum(depth), []
        while sign := self._take(*COMPARISONS, "≤", "≥", "in", "not"):
            if sign == "not":
                self._require("in")
            name, right = {"≤": "<=", "≥": ">=", "not": "in"}.get(sign, sign), self._sum(depth)
            part, left = Operation(name, (left, right)), right
            parts.append(Operation("not", (part,)) if sign == "not" else part)
        return Operation("and", tuple(parts)) if len(parts) > 1 else parts[0] if parts else left

    def _sum(self, depth: int) -> Formula:
        terms = [self._product(depth)]
        while sign := self._take("+", "-"):
            term = self._product(depth)
            terms.append(term if sign == "+" else Operation("-", (term,)))
        return terms[0] if len(terms) == 1 else Operation("+", tuple(terms))

    def _product(self, depth: int) -> Formula:
        left = self._power(depth)
        while sign := self._take("*", "/", "%"):
            if sign == "*" and isinstance(left, Operation) and left.name == "*":
                left = Operation("*", (*left.operands, self._power(depth)))
            else:
                depth += 1
                left = Operation(sign, (left, self._power(depth)))
        return left

    def _power(self, depth: int) -> Formula:
        if depth > _DEEPEST:
            raise ValueError("The formula is nested too deeply: give its parts names of their own.")
        if sign := self._take("+", "-"):
            operand = self._power(depth + 1)
            return operand if sign == "+" else Operation("-", (operand,))
        base = self._atom(depth + 1)
        while depth <= _DEEPEST and self._take("["):
            base, depth = Operation("[]", (self._conditional(depth + 1), base)), depth + 1
            self._require("]")
        return Operation("**", (base, self._power(depth + 1))) if self._take("**", "^") else base

    def _atom(self, depth: int) -> Formula:
        if self._take("("):
            inner = self._listed(")", depth)
            return inner[0] if len(inner) == 1 else Operation(LIST, inner)
        if self._take("["):
            return Operation(LIST, self._listed("]", depth))
        if not self._tokens or self._tokens[-1]["sign"]:
            raise self._unexpected()
        token = self._tokens.pop()
        if number := token["number"]:
            if not math.isfinite(float(number)):
                raise ValueError(f"The number {number} is too large.")
            return int(number) if number.isdigit() else float(number)
        if text := token["text"]:
            return Operation(TEXT + text[1:-1], ())
        if token["name"] and self._take("("):
            return self._call(token["name"], depth)
        if token["name"] in _NUMBERS and token["name"] not in self._declared:
            return _NUMBERS[token["name"]]
        return token["name"] or token["quoted"]

    def _listed(self, end: str, depth: int) -> tuple[Formula, ...]:
        parts = [self._conditional(depth)]
        while self._take(","):
            parts.append(self._conditional(depth))
        self._require(end)
        return tuple(parts)

    def _call(self, name: str, depth: int) -> Formula:
        if name not in _OPERANDS:
            raise ValueError(unknown("function", name, _OPERANDS))
        operands, needed = self._listed(")", depth), _OPERANDS[name]
        if len(operands) < needed or (len(operands) > needed and name not in _OF_MANY):
            count = ("one value", "two values", "three values")[needed - 1]
            count += " or more" * (name in _OF_MANY)
            raise ValueError(f"{name}() takes {count}, not {len(operands)}.")
        return Operation(name, operands)

    def _unexpected(self, missing: str = ")") -> ValueError:
        if not self._tokens:
            return ValueError(f"{self._text!r} ends too soon: a value or a {missing!r} is missing.")
        token = self._tokens[-1]
        advice = {"=": "compare with ==", "&": "write `and`", "|": "write `or`"}.get(
            token[0],
            "use + - * / ** and parentheses, and put a name with spaces or signs between "
            "backticks, as in `wall thickness`",
        )
        return ValueError(
            f"{self._text!r} has an unexpected {token[0]!r} at character {token.start() + 1}: "
            f"{advice}."
        )
