"""Statements about a distribution, as formulas: named laws, and equations that a random value solves."""

from itertools import product

from ....model.meanings.choices import Choices, Undetermined
from ....notation.building import ONE, TWO, over, plus, root, squared, times
from ....notation.plain import parse
from ....notation.queries import difference
from ....notation.tree import Call, Law, Name, Node, Power, Product, Sum, integer, names, negated, substituted

ABSCISSA = Name("the value")

# The density at x, in each convention for the arguments a and b.
_DENSITIES = {
    ("normal", 2): ("exp(-(x - a)^2/(2*b))/sqrt(2*pi*b)", "exp(-(x - a)^2/(2*b^2))/sqrt(2*pi*b^2)"),
    ("lognormal", 2): ("Phiprime((log(x) - a)/sqrt(b))/(x*sqrt(b))", "Phiprime((log(x) - a)/b)/(x*b)"),
    ("exponential", 1): ("a*exp(-a*x)", "exp(-x/a)/a"),
    ("gamma", 2): ("b^a*x^(a - 1)*exp(-b*x)/Gamma(a)", "x^(a - 1)*exp(-x/b)/(b^a*Gamma(a))"),
    ("beta", 2): ("x^(a - 1)*(1 - x)^(b - 1)/beta(a, b)",),
    ("poisson", 1): ("exp(x*log(a) - a - loggamma(x + 1))",),
    ("binomial", 2): ("binomial(a, x)*b^x*(1 - b)^(a - x)",),
    ("geometric", 1): ("a*(1 - a)^x", "a*(1 - a)^(x - 1)", "(1 - a)*a^x"),
}


def density_form(law: Law, choices: Choices) -> Node:
    """In the names x, a and b."""
    return parse(choices.pick("law", _DENSITIES.get((law.name, len(law.parameters)), ())), ("x", "a", "b"))


def density_of(law: Node, form: Node) -> Node:
    if not isinstance(law, Law):
        raise Undetermined
    values: dict[str, Node] = {"x": ABSCISSA, **dict(zip("ab", law.parameters, strict=False))}
    return substituted(form, values)


def _coefficients(node: Node, name: str) -> list[tuple[int, Node]]:
    """Its terms as a polynomial in `name`: each one's degree and coefficient."""
    match node:
        case _ if name not in names(node):
            return [(0, node)]
        case Name():
            return [(1, ONE)]
        case Sum(terms):
            return [
                (n, c if sign > 0 else negated(c))
                for sign, term in terms
                for n, c in _coefficients(term, name)
            ]
        case Product(factors):
            each = [
                _coefficients(part if sign > 0 else Power(part, negated(ONE)), name) for sign, part in factors
            ]
        case Power(base, exponent) if exponent == TWO:
            each = [_coefficients(base, name)] * 2
        case _:
            raise Undetermined
    return [(sum(n for n, _ in way), times(*(c for _, c in way if c != ONE))) for way in product(*each)]


def largest_root(balance: Node, name: str) -> Node:
    """Of an equation of degree 1 or 2. For an abundance, that is the one which cannot be invaded."""
    terms = _coefficients(balance, name)
    c, b, a = (plus(*(own for n, own in terms if n == degree)) for degree in range(3))
    match max(n for n, _ in terms):
        case 1:
            return negated(over(c, b))
        case 2:
            spread = root(difference(squared(b), times(integer(4), a, c)))
            return plus(negated(over(b, times(TWO, a))), over(spread, times(TWO, Call("abs", (a,)))))
    raise Undetermined
