"""Multiplies an expression out into words in its matrices, as a power series in one parameter if asked."""

from functools import reduce
from typing import Any, NamedTuple

import sympy as sp

from ..display import plain
from ..ensembles import Ensembles, NotDerivable
from ..rational import Field, Quotient, TooSlow

_MOST_TERMS = 20_000
# A matrix, and its power if it is diagonal, or else whether it is transposed.
Word = tuple[tuple[Any, int], ...]


class Monomial(NamedTuple):
    """The parameter to the power `order`, times `traces`, each with its size, times `word`."""

    order: int = 0
    traces: tuple[tuple[Any, Word], ...] = ()
    word: Word = ()


Polynomial = dict[Monomial, Quotient]


class Expander:
    """Terms beyond `order` in `parameter` are dropped. With none, no inverse is expanded."""

    def __init__(self, ensembles: Ensembles, field: Field, parameter: Any, order: int) -> None:
        self.ensembles, self.field, self.parameter, self.order = ensembles, field, parameter, order
        self._one: Polynomial = {Monomial(): field.one}

    def _sum(self, terms: Any) -> Polynomial:
        found: Polynomial = {}
        for monomial, coefficient in terms:
            found[monomial] = found.get(monomial, self.field.zero) + coefficient
            if len(found) > _MOST_TERMS:
                raise TooSlow
        return {monomial: coefficient for monomial, coefficient in found.items() if coefficient}

    def _product(self, first: Polynomial, second: Polynomial) -> Polynomial:
        return self._sum(
            (Monomial(a.order + b.order, a.traces + b.traces, a.word + b.word), x * y)
            for a, x in first.items()
            for b, y in second.items()
            if a.order + b.order <= self.order
        )

    def _number(self, number: Any) -> Polynomial:
        if self.parameter is None or not number.has(self.parameter):
            return self._sum([(Monomial(), self.field.read(number))])
        terms = []
        for k in range(self.order + 1):
            if (value := number.xreplace({self.parameter: sp.S.Zero})).has(sp.zoo, sp.nan):
                raise NotDerivable(f"found no Taylor series at {self.parameter} = 0")
            terms.append((Monomial(k), self.field.read(value)))
            number = number.diff(self.parameter) / (k + 1)
        return self._sum(terms)

    def __call__(self, part: Any) -> Polynomial:
        if isinstance(part, sp.Identity):
            return self._one
        if isinstance(part, sp.MatrixSymbol):
            return {Monomial(word=((part, int(self.ensembles.is_diagonal(part))),)): self.field.one}
        if not part.has(sp.MatrixSymbol, sp.Identity):
            return self._number(part)
        if isinstance(part, sp.Add):
            return self._sum(term for each in part.args for term in self(each).items())
        if isinstance(part, sp.Mul):
            return reduce(self._product, map(self, part.args))
        if isinstance(part, sp.Transpose):
            return {x._replace(word=self._turned(x.word)): c for x, c in self(part.arg).items()}
        if isinstance(part, sp.Trace):
            matrix: Any = part.arg
            terms, rows = self(matrix).items(), matrix.rows
            return self._sum((Monomial(x.order, (*x.traces, (rows, x.word))), c) for x, c in terms)
        if isinstance(part, sp.MatPow | sp.Pow) and isinstance(power := part.exp, sp.Integer):
            base = self(part.base) if power.p >= 0 else self._inverse(part.base)
            return reduce(self._product, [base] * abs(power.p), self._one)
        raise NotDerivable(f"an exact mean needs a polynomial in traces, and {plain(part)} is not one")

    def _turned(self, word: Word) -> Word:
        return tuple((m, how if self.ensembles.is_diagonal(m) else 1 - how) for m, how in reversed(word))

    def _inverse(self, base: Any) -> Polynomial:
        """The Neumann series, about the terms that do not hold the parameter."""
        whole = self(base)
        start = self._simple_inverse({x: c for x, c in whole.items() if not x.order}, base)
        step = self._product({x: -c for x, c in whole.items() if x.order}, start)
        found = term = start
        while term := self._product(term, step):
            found = self._sum([*found.items(), *term.items()])
        return found

    def _simple_inverse(self, matrix: Polynomial, base: Any) -> Polynomial:
        """Of a product of diagonal matrices, or of a I + b J."""
        monomials, laws = sorted(matrix, key=lambda x: len(x.word)), self.ensembles.laws
        kinds = [[laws[m][0] for m, _ in x.word] + ["trace"] * len(x.traces) for x in monomials]
        if len(kinds) == 1 and {*kinds[0]} <= {"diagonal"}:
            word = tuple((m, -power) for m, power in monomials[0].word)
            return {Monomial(word=word): self.field.one / matrix[monomials[0]]}
        if kinds == [[], ["ones"]]:
            a, b = (matrix[x] for x in monomials)
            return {
                monomials[0]: self.field.one / a,
                monomials[1]: -b / a / (a + b * self.field.read(base.rows)),
            }
        if self.parameter is None:
            raise NotDerivable(
                f"the inverse of {plain(base)} has no exact mean. With --series, each term of its Neumann "
                "series has one"
            )
        raise NotDerivable(
            f"a Neumann series needs {plain(base)} to be simple at {self.parameter} = 0: a multiple of I, a "
            "product of diagonal matrices, or a*I + b*J"
        )
