"""Reads CPLEX's LP format, which Gurobi, HiGHS, SCIP, Pyomo and PuLP also write."""

import math
from dataclasses import dataclass, field

from mimpc._errors import InputError
from mimpc._text import PathLike, line_error, parse_number, quoted
from mimpc.problem._draft import Draft, Entries
from mimpc.problem._lp_tokens import Token, sections


@dataclass
class _Expression:
    constant: float = 0.0
    linear: list[tuple[int, float]] = field(default_factory=list)
    quadratic: list[tuple[int, int, float]] = field(default_factory=list)


def parse_lp(text: str, path: PathLike) -> Draft:
    """Return the problem in an LP file."""
    draft = Draft(path)
    binaries: list[int] = []
    for section, tokens in sections(text, path):
        parser = _Parser(draft, tokens)
        if section in ("minimize", "maximize"):
            draft.maximize = section == "maximize"
            parser.objective()
        while parser.next.kind != "end":
            if section == "rows":
                parser.row()
            elif section == "bounds":
                parser.bound()
            elif section == "integers":
                parser.integer()
            else:
                binaries.append(parser.integer())
    for j in binaries:
        draft.lb[j], draft.ub[j] = max(draft.lb[j], 0.0), min(draft.ub[j], 1.0)
    return draft


class _Parser:
    def __init__(self, draft: Draft, tokens: list[Token]) -> None:
        self._draft, self._tokens, self._at = draft, tokens, 0

    @property
    def next(self) -> Token:
        return self._tokens[self._at]

    def objective(self) -> None:
        self._accept("label")
        cost = self._expression()
        if self.next.kind != "end":
            raise self._expected("+, - or Subject To")
        self._draft.offset = cost.constant
        for j, value in cost.linear:
            self._draft.cost[j] += value
        for term in cost.quadratic:
            self._draft.squares.add(*term)

    def row(self) -> None:
        label = self._accept("label")
        name = label.text if label else f"on line {self.next.line}"
        limits = self._leading_limit()
        body = self._expression()
        if not limits or self.next.kind == "comparison":
            self._trailing_limit(limits, "+, - or a comparison")
        # Otherwise the y of "x <= 5 + y" would start the next row.
        if self.next.kind not in ("label", "end") and self.next.line == self._tokens[self._at - 1].line:
            raise self._expected("the end of the row, with all its variables on one side")
        lower, upper = limits.get(">", -math.inf), limits.get("<", math.inf)
        i = self._draft.add_row(name, lower - body.constant, upper - body.constant)
        for j, value in body.linear:
            self._draft.entries.add(i, j, value)
        for term in body.quadratic:
            self._draft.row_squares.setdefault(i, Entries()).add(*term)

    def bound(self) -> None:
        limits = self._leading_limit()
        j = self._variable()
        if not limits and self.next.text.lower() == "free":
            self._at += 1
            limits = {">": -math.inf, "<": math.inf}
        elif not limits or self.next.kind == "comparison":
            self._trailing_limit(limits, "a comparison or Free")
        self._draft.lb[j] = limits.get(">", self._draft.lb[j])
        self._draft.ub[j] = limits.get("<", self._draft.ub[j])

    def integer(self) -> int:
        token, known = self.next, len(self._draft.columns)
        j = self._variable()
        if j == known:
            self._draft.warn(f"line {token.line}: the integer {quoted(token.text)} is used nowhere else")
        self._draft.integer[j] = True
        return j

    def _accept(self, kind: str) -> Token | None:
        if (token := self.next).kind != kind:
            return None
        self._at += 1
        return token

    def _take(self, kind: str, description: str) -> Token:
        if token := self._accept(kind):
            return token
        raise self._expected(description)

    def _expected(self, description: str) -> InputError:
        found = quoted(self.next.text + ":" * (self.next.kind == "label"))
        return line_error(self._draft.path, self.next.line, f"expected {description}, found {found}")

    def _variable(self) -> int:
        return self._draft.column(self._take("name", "a variable").text)

    def _sign(self) -> float:
        sign = 1.0
        while token := self._accept("sign"):
            sign = sign if token.text == "+" else -sign
        return sign

    def _limit(self) -> float:
        sign = self._sign()
        token = self._take("number", "a number")
        return sign * parse_number(token.text, self._draft.path, token.line, allow_inf=True)

    def _leading_limit(self) -> dict[str, float]:
        """Read the ``2 <=`` of ``2 <= x``, as ``{">": 2}``, if it is there."""
        start = self._at
        self._sign()
        found = self._accept("number") and self._accept("comparison")
        self._at = start
        if not found:
            return {}
        value = self._limit()
        sides = _sides(self._take("comparison", "a comparison").text)
        return {">" if side == "<" else "<": value for side in sides}

    def _trailing_limit(self, limits: dict[str, float], description: str) -> None:
        if self.next.kind == "comparison" and limits.keys() & set(_sides(self.next.text)):
            raise self._expected("two comparisons that point the same way")
        sides = _sides(self._take("comparison", description).text)
        limits.update(dict.fromkeys(sides, self._limit()))

    def _coefficient(self) -> float | None:
        token = self._accept("number")
        return None if token is None else self._draft.coefficient(token.text, token.line)

    def _expression(self) -> _Expression:
        expression = _Expression()
        more = self.next.kind not in ("comparison", "end")
        while more:
            sign = self._sign()
            if self._accept("["):
                expression.quadratic += self._bracket(sign)
            elif (value := self._coefficient()) is None:
                expression.linear.append((self._variable(), sign))
            elif self._accept("*") or self.next.kind == "name":
                expression.linear.append((self._variable(), sign * value))
            else:
                expression.constant += sign * value
            more = self.next.kind in ("sign", "[")
        if self.next.kind in ("*", "^"):
            raise self._expected("quadratic terms to be inside [ ]")
        return expression

    def _bracket(self, factor: float) -> list[tuple[int, int, float]]:
        """Read the rest of ``[ x ^ 2 + 3 x * y ] / 2``."""
        terms: list[tuple[int, int, float]] = []
        while not self._accept("]"):
            if terms and self.next.kind != "sign":
                raise self._expected("+, - or ]")
            sign, value = self._sign(), self._coefficient()
            self._accept("*")
            i = j = self._variable()
            if self._accept("^"):
                self._two("the power 2")
            else:
                self._take("*", "^ 2 or * and a variable")
                j = self._variable()
            terms.append((i, j, sign * (1.0 if value is None else value)))
        if self._accept("/"):
            self._two("the divisor 2")
            factor /= 2
        return [(i, j, factor * value) for i, j, value in terms]

    def _two(self, description: str) -> None:
        if self.next.text not in ("2", "2.0"):
            raise self._expected(description)
        self._at += 1


def _sides(comparison: str) -> str:
    return "<" if "<" in comparison else ">" if ">" in comparison else "<>"
