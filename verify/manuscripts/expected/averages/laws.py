"""Averages under a named law, a stated density or a generating function."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import cache
from math import factorial
from typing import Literal, NamedTuple

from ....evaluation.balls.laws import SAID
from ....model.finding.text.comments import plain_tree
from ....model.reading.chains import subject
from ....notation.building import ONE, ZERO, over, plus, times
from ....notation.queries import difference, is_call, parts
from ....notation.tree import (
    Apply,
    At,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Law,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    integer,
    names,
    substituted,
)
from ....steps.outcome import OverBudget
from ..closing import Closer, key_of
from ..points import Points, all_of
from ..terms import FAR_LEFT, FAR_RIGHT, NotClosed
from .statistics import in_means, script_of

Role = Literal["law", "density", "generating"]

# The density of x with the parameters a and b, its ends, and whether x counts. The usual convention is first.
_LAWS = {
    "normal": [
        (f"Phiprime((x - a)/{width})/{width}", "-inf", "inf", False)
        for width in ("sqrt(b)", "b", "(1/sqrt(b))")
    ],
    "lognormal": [("Phiprime((ln(x) - a)/sqrt(b))/(x*sqrt(b))", "0", "inf", False)],
    "uniform": [("1/(b - a)", "a", "b", False)],
    "exponential": [(text, "0", "inf", False) for text in ("a*exp(-a*x)", "exp(-x/a)/a")],
    "gamma": [(f"{r}^a*x^(a - 1)*exp(-{r}*x)/Gamma(a)", "0", "inf", False) for r in ("b", "(1/b)")],
    "beta": [("x^(a - 1)*(1 - x)^(b - 1)*Gamma(a + b)/(Gamma(a)*Gamma(b))", "0", "1", False)],
    "bernoulli": [("a^x*(1 - a)^(1 - x)", "0", "1", True)],
    "binomial": [("binomial(a, x)*b^x*(1 - b)^(a - x)", "0", "a", True)],
    "poisson": [("a^x*exp(-a)/factorial(x)", "0", "inf", True)],
    "geometric": [(f"a*(1 - a)^(x - {first})", first, "inf", True) for first in "10"],
}
_MOST_DEGREE = 4
# A sum over the wrong range may never settle.
_WORK_ON_A_TOTAL = 120_000
_POINT = Name("the point")


class Weight(NamedTuple):
    """A closed density of `variable` between two ends, or a closed generating function of `_POINT`."""

    variable: str
    density: Node
    ends: tuple[Node, Node] | None = None
    counts: bool = False

    def total(self, term: Node) -> Node:
        if self.ends is None:
            return self._generated(term)
        body = times(self.density, term)
        if self.counts and any(is_call(part, "Theta") for part in parts(term)):
            raise NotClosed
        if self.counts:
            return Reduction("sum", body, self.variable, *self.ends)
        return Integral(body, self.variable, *self.ends)

    def tail(self, sign: str, bound: Node) -> Node:
        """Only of a range that starts at 0 or has no start, since the bound must lie within it."""
        if self.ends is None or self.ends[0] not in (ZERO, FAR_LEFT) or self.ends[1] != FAR_RIGHT:
            raise NotClosed
        first = plus(bound, ONE) if self.counts and sign in (">", "<=") else bound
        above = self._replace(ends=(first, FAR_RIGHT)).total(ONE)
        return above if sign[0] == ">" else difference(ONE, above)

    def _generated(self, term: Node) -> Node:
        """A polynomial's Taylor coefficients, each times that moment."""
        x = Name(self.variable)
        return plus(
            *(
                over(
                    times(
                        At(Derivative(term, x, integer(k)), x.name, ZERO),
                        At(Derivative(self.density, _POINT, integer(k)), _POINT.name, ZERO),
                    ),
                    integer(factorial(k)),
                )
                for k in range(degree_of(term, x.name) + 1)
            )
        )


def degree_of(tree: Node, name: str, most: int = _MOST_DEGREE) -> int:
    """Raises `NotClosed` if it is no polynomial in that letter."""
    if name not in names(tree):
        return 0
    match tree:
        case Name():
            found = 1
        case Sum(terms):
            found = max(degree_of(each, name, most) for _, each in terms)
        case Product(factors) if all(sign > 0 or name not in names(each) for sign, each in factors):
            found = sum(degree_of(each, name, most) for _, each in factors)
        case Power(base, Number(count)) if count.denominator == 1:
            found = int(count) * degree_of(base, name, most)
        case _:
            raise NotClosed
    if found > most:
        raise NotClosed
    return found


@cache
def _tree(text: str) -> Node:
    tree = plain_tree(text)
    assert tree is not None
    return substituted(tree, {"inf": FAR_RIGHT, "pi": Constant("pi")})


def supports(variable: str, density: Node) -> Iterator[Weight]:
    """The ranges that a density which names none may have."""
    tops = [
        Name(name)
        for name in names(density)
        if name != variable and name.partition("_")[0] in ("n", "N", "M")
    ]
    counted = [(ZERO, FAR_RIGHT), (ONE, FAR_RIGHT), *((ZERO, top) for top in tops)]
    measured = [(ZERO, FAR_RIGHT), (FAR_LEFT, FAR_RIGHT), (ZERO, ONE)]
    ways = [(ends, True) for ends in counted], [(ends, False) for ends in measured]
    for ends, counts in (*ways[0], *ways[1]) if variable[0] in "ijklmn" else (*ways[1], *ways[0]):
        yield Weight(variable, density, ends, counts)


def is_one(points: Points, total: Node) -> bool:
    with suppress(OverBudget), points.calculator.budget.rationed(_WORK_ON_A_TOTAL):
        return all_of(each.agree for each in points.compared(total, ONE))
    points.calculator.budget.check()
    return False


class LawAverager:
    """`roles` say which sources are laws, the nearest last. `convention` picks among those of a named law.

    said: what the text calls the parameters of laws, as (trait, name).
    conventions: how many the law that was used may have, or 0 if none was used.
    has_a_rival: whether a density was used for a variable that has a named law too.
    """

    def __init__(
        self,
        points: Points,
        roles: Sequence[tuple[int, Role]],
        said: Collection[tuple[str, str]],
        convention: int = 0,
    ) -> None:
        self._said = said
        self._points, self._roles, self._convention = points, roles, convention
        self.conventions, self.is_gaussian, self.is_guessed = 0, False, False
        self.has_a_rival = False

    def variables(self, closer: Closer) -> list[str]:
        """What is random, the nearest first. A generating function does not say."""
        heads = ((closer.sources[at].relation.sides[0], role) for at, role in reversed(self._roles))
        return [
            key_of(head) if role == "law" else _variable(head) if role == "density" else ""
            for head, role in heads
        ]

    def __call__(self, closer: Closer, statistic: Call) -> Node | None:
        script, variables = script_of(statistic), self.variables(closer)
        inner = closer.keeping({*closer.kept, *variables})
        match statistic:
            case Call("prob", (Relation((Name() as x, bound), ("<" | "<=" | ">" | ">=" as sign,)),)):
                return self._mean(inner, x, script, (sign, inner.closed(bound)))
        return in_means(statistic, lambda term: self._mean(inner, term, script))

    def _mean(
        self, closer: Closer, term: Node, script: Node | None, tail: tuple[str, Node] | None = None
    ) -> Node:
        """With a `tail`, the probability that the term compares so with that bound."""
        if isinstance(term, Derivative):
            # Outside the average, a derivative also sees the jumps of what is averaged.
            return closer.closed(Derivative(Call("mean", (term.body,)), term.variable, term.order))
        if is_call(term, "given"):
            raise NotClosed
        body, variables = closer.closed(term), self.variables(closer)
        present = {name.lower() for name in names(body)}
        if len({each.lower() for each in variables} & present) > 1:
            raise NotClosed
        for (at, role), variable in zip(reversed(self._roles), variables, strict=True):
            head = closer.sources[at].relation.sides[0]
            if role == "generating":
                own = closer.closed(closer.sources[at].relation.sides[1])
                letters = [name for name in names(body) if name not in names(own)]
            else:
                letters = [name for name in names(body) if name in (variable, variable.capitalize())]
            if len(letters) == 1 and script in (None, Name(letters[0]), Name(subject(head) or "")):
                closer.used[at] = None
                laws = zip(reversed(self._roles), variables, strict=True)
                named = {other.lower() for (_, kind), other in laws if kind == "law"}
                self.has_a_rival |= role == "density" and variable.lower() in named
                weight = self._weight(closer, at, role, letters[0])
                if tail and body != Name(letters[0]):
                    raise NotClosed
                total = weight.tail(*tail) if tail else weight.total(body)
                # A parameter that is random too.
                if set(names(total)) & set(variables):
                    raise NotClosed
                return total
        raise NotClosed

    def _weight(self, closer: Closer, at: int, role: Role, variable: str) -> Weight:
        head, right = closer.sources[at].relation.sides
        if isinstance(right, Law):
            return self._named(closer, right, variable)
        argument = _argument(head)
        body = closer.keeping({*closer.kept, argument}).closed(right, [argument])
        if role == "density":
            found = supports(variable, substituted(body, {argument: Name(variable)}))
            found = (each for each in found if is_one(self._points, each.total(ONE)))
        else:
            # Of probabilities if it is 1 at 1, and of moments if it is 1 at 0.
            forms = (substituted(body, {argument: each}) for each in (Call("exp", (_POINT,)), _POINT))
            found = (
                Weight(variable, each) for each in forms if is_one(self._points, At(each, _POINT.name, ZERO))
            )
        self.conventions = 1
        if (weight := next(found, None)) is None:
            raise NotClosed
        return weight

    def _named(self, closer: Closer, law: Law, variable: str) -> Weight:
        forms = _LAWS.get(law.name, [])
        if self._convention >= len(forms) or len(law.parameters) != 1 + ("b" in names(_tree(forms[0][0]))):
            raise NotClosed
        self.conventions, self.is_gaussian = len(forms), law.name == "normal"
        said = [
            n
            for trait, n in SAID.get(law.name, {}).items()
            if any((trait, x) in self._said for x in names(law.parameters[-1]))
        ]
        if said or law == Law("normal", (ZERO, ONE)):
            self.conventions = 1
        self.is_guessed |= self.conventions > 1 and not self.is_gaussian
        *texts, counts = forms[said[0] if said else self._convention]
        values = {"x": Name(variable), **dict(zip("ab", map(closer.closed, law.parameters), strict=False))}
        density, low, high = (substituted(_tree(each), values) for each in texts)
        return Weight(variable, density, (low, high), counts)


def value_taken(head: Node) -> Name | None:
    """The k of P(K = k)."""
    match head:
        case Call("prob", (Relation((Name(), Name() as value), ("=",)),)):
            return value
    return None


def _variable(head: Node) -> str:
    return names(head)[0] if value_taken(head) else _argument(head)


def _argument(head: Node) -> str:
    """The x of p(x | a), the n of p_n, or the k of P(K = k)."""
    if value := value_taken(head):
        return value.name
    given = head.arguments if isinstance(head, Apply) else head.indices if isinstance(head, Indexed) else ()
    return next((name for each in given[:1] for name in names(each)), "")
