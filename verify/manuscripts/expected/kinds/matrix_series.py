r"""A geometric series of matrices, which is summed where it converges. The engine then judges the step.

(I - A)^{-1} k = \sum_{p=0}^\infty A^p k
"""

import re
from dataclasses import dataclass, replace

from ....model.reading.chains import Chain, symbols
from ....model.reading.facts import FactIndex
from ....notation.building import times
from ....notation.queries import difference, is_infinite, offset_of, parts, rewritten
from ....notation.tree import (
    Call,
    Name,
    Node,
    Number,
    Power,
    Reduction,
    Relation,
    factors_of,
    integer,
    names,
    product_of,
    substituted,
    terms_of,
)
from ....steps import Setting, decide
from ....steps.policy import FOR_MANUSCRIPTS
from ...obligations import Answer, Judgements, Posed
from ..closing import Closer
from ..judging import SECONDS, UNCLEAR, Comparison, answers
from ..points import Points
from ..reasons import Expected, Mismatch
from ..sources import Statement, statement_of, unsettled_links
from ..terms import NotClosed

_WORK = 40_000
_PROPERTY = re.compile(r"commut|symmetric|diagonal|project|idempotent|nilpotent|orthogonal|stochastic|eigen")


@dataclass(frozen=True)
class MatrixSeries:
    statement: Statement
    matrices: frozenset[str]

    def check(self) -> tuple[Answer, ...]:
        return answers(self.statement, lambda: Closer(()), self._compared)

    def _compared(self, _: Closer, points: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        summed = rewritten(step, lambda node: self._summed(node) if _is_infinite_sum(node) else None)
        if symbols(summed.sides[0]) != symbols(summed.sides[1]):
            raise NotClosed
        outcome = decide(summed, (), Setting(policy=FOR_MANUSCRIPTS, matrices=self.matrices, work=_WORK))
        points.calculator.budget.work += 20 * outcome.work
        points.calculator.budget.check()
        if outcome.verdict == "holds" and not outcome.guesses:
            return Comparison("agrees", Expected.MATRIX_SERIES)
        if outcome.verdict != "fails" or outcome.makeshift or outcome.senseless:
            return UNCLEAR
        at = int(summed.sides[1] != step.sides[1])
        return Comparison(
            "differs",
            Expected.MATRIX_SERIES,
            Mismatch.SUMS_TO(summed.sides[at]),
            derive=lambda: None if at else summed.sides[0],
        )

    def _summed(self, node: Reduction) -> Node:
        """Σ c^p X M^(ap + b) Y from p = n is c^n X M^(an + b) (1 - c M^a)^-1 Y."""
        assert node.lower is not None
        first, numbers, found = {node.variable: node.lower}, [], []
        for at, (sign, factor) in enumerate(factors := factors_of(node.body)):
            if node.variable not in names(factor):
                continue
            if not isinstance(factor, Power) or node.variable in names(factor.base):
                raise NotClosed
            slope = _slope(factor.exponent, node.variable)
            ratio = Power(factor.base, integer(slope)) if slope != 1 else factor.base
            (found if self.matrices & symbols(factor.base) else numbers).append((at, sign, ratio))
        if len(found) != 1 or found[0][1] < 0 or node.conditions:
            raise NotClosed
        ((at, _, ratio),) = found
        ratio = times(product_of((sign, each) for _, sign, each in numbers), ratio) if numbers else ratio
        inverse = Power(difference(Call("identity", ()), ratio), integer(-1))
        return substituted(product_of([*factors[: at + 1], (1, inverse), *factors[at + 1 :]]), first)


def _slope(exponent: Node, variable: str) -> int:
    """The a of ap + b."""
    if offset_of(exponent):
        return 1
    for sign, term in terms_of(exponent)[:1]:
        match factors_of(term):
            case ((1, Number(count)), (1, Name(name))) if name == variable and count.denominator == 1:
                if sum(each == Name(variable) for each in parts(exponent)) == 1 and sign > 0:
                    return int(count)
    raise NotClosed


def _is_infinite_sum(node: Node) -> bool:
    if not isinstance(node, Reduction) or node.operator != "sum" or node.lower is None:
        return False
    return is_infinite(node.upper) and not is_infinite(node.lower)


def _is_raised(name: str, chain: Chain) -> bool:
    sums = filter(_is_infinite_sum, parts(chain.relation) if chain.relation else ())
    return name[0].isupper() and any(isinstance(p, Power) and p.base == Name(name) for p in parts(*sums))


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    if not chain.matrices:
        return None
    # Beside a vector, a capital is a matrix.
    matrices = (chain.matrices & {*chain.symbols, ""}) | {
        name for name in chain.symbols if _is_raised(name, chain)
    }
    asked = [
        link
        for link in unsettled_links(chain, judged)
        if link.step.operators == ("=",)
        and any(_is_infinite_sum(part) and symbols(part) & chain.matrices for part in parts(link.step))
    ]
    if not asked:
        return None
    statement, facts = statement_of(index, chain, asked)
    # The sides have the same letters, so only a property of the matrices could make it true.
    is_special = bool(_PROPERTY.search(index.formulas[chain.formula].before))
    statement = replace(statement, is_loose=is_special)
    return Posed(MatrixSeries(statement, matrices), facts, SECONDS * len(asked))
