"""How the mean of a function of the state changes, under reactions, white noise or a random recursion.

reactions:  Σ rate × (f(x + change) - f(x))        noise:  a f' + b² f''/2        steps:  E f(x') - f(x)
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import Any

from ....model.stated.equations import ModelEquations
from ....notation.building import ONE, ZERO, plus, times
from ....notation.queries import is_call, parts, rewritten
from ....notation.tree import Apply, Call, Law, Matrix, Name, Node, substituted
from ..algebra import expression_of, symbol_for, tree_of
from ..terms import NotClosed
from ..values import AT_REST, EVOLVED, STEPPED

_MOST_MOMENTS = 30
_MOST_DEGREE = 4
_MOST_VARIABLES = 8


def is_a_process(model: ModelEquations) -> bool:
    """Whether it is random in time, with a few variables that have no index."""
    is_random = model.reactions or model.noises or any(isinstance(rule.value, Law) for rule in model.steps)
    is_plain = not (model.indices or model.laws or model.correlations or model.conditions[1:])
    return bool(is_random and is_plain and len(model.variables) <= _MOST_VARIABLES)


def written_out(model: ModelEquations, tree: Node) -> Any:
    """With the model's definitions and functions put in."""
    rules = {rule.name: rule for rule in model.definitions}

    def value(node: Node) -> Node | None:
        if isinstance(node, Name) and node.name in rules:
            return written_out(model, rules[node.name].value)
        if isinstance(node, Apply) and node.function in rules:
            rule = rules[node.function]
            return written_out(
                model, substituted(rule.value, dict(zip(rule.parameters, node.arguments, strict=True)))
            )
        return None

    return rewritten(tree, value)


@cache
def generator_of(model: ModelEquations) -> "Generator":
    return Generator(model)


class Generator:
    def __init__(self, model: ModelEquations) -> None:
        import sympy

        self._sp: Any = sympy
        self.model, self.names = model, sorted(model.variables)
        self.state = [symbol_for(name) for name in self.names]
        self._moments: dict[Any, dict[Any, Any]] = {}

    def _of(self, tree: Node) -> Any:
        return expression_of(written_out(self.model, tree))

    @cached_property
    def jumps(self) -> list[tuple[Any, dict[Any, Any]]]:
        """The rate of each reaction, and what it adds to each variable."""
        found = []
        for reaction in self.model.reactions:
            change = dict.fromkeys(self.state, 0)
            for sign, side in ((-1, reaction.consumed), (1, reaction.produced)):
                for count, species in side:
                    change[symbol_for(species.name)] += sign * self._of(count)
            found.append((self._of(reaction.rate), change))
        return found

    @cached_property
    def diffusion(self) -> tuple[dict[Any, Any], list[dict[Any, Any]]]:
        """Itô's drift of each variable, and for each noise its factor in each."""
        noises = [symbol_for(rule.name) for rule in self.model.noises]
        rates = {symbol_for(rule.name): self._of(rule.value) for rule in self.model.rates}
        factors = [{x: rate.diff(noise) for x, rate in rates.items()} for noise in noises]
        drifts = {x: rate.subs(dict.fromkeys(noises, 0)) for x, rate in rates.items()}
        for own in factors if self.model.calculus == "stratonovich" else ():
            drifts = {x: drift + sum(own[y] * own[x].diff(y) for y in own) / 2 for x, drift in drifts.items()}
        return drifts, factors

    def change(self, f: Any) -> Any:
        """The rate at which the mean of `f` changes, or its change in one step."""
        if self.model.steps:
            return self.after_a_step(f) - f
        jumps = (rate * (f.xreplace({x: x + by for x, by in own.items()}) - f) for rate, own in self.jumps)
        drifts, factors = self.diffusion
        spread = (own[x] * own[y] * f.diff(x, y) / 2 for own in factors for x in own for y in own)
        return self._sp.Add(*jumps, *(drift * f.diff(x) for x, drift in drifts.items()), *spread)

    def after_a_step(self, f: Any) -> Any:
        stepped = {rule.name for rule in self.model.steps}
        f = f.xreplace(
            {symbol_for(name): symbol_for(f"{name}'") for name in self.names if f"{name}'" in stepped}
        )
        for rule in reversed(self.model.steps):
            f = self._averaged(f, symbol_for(rule.name), rule.value)
        if f.free_symbols & set(map(symbol_for, stepped)):
            raise NotClosed
        return f

    def _averaged(self, f: Any, x: Any, value: Node) -> Any:
        if not f.has(x):
            return f
        if not isinstance(value, Law):
            return f.xreplace({x: self._of(value)})
        given = [self._of(each) for each in value.parameters]
        return self._sp.Add(
            *(c * self._moment(value.name, given, k) for (k,), c in self._terms(f, [x]).items())
        )

    def _moment(self, law: str, given: Sequence[Any], k: int) -> Any:
        sp, a, b = self._sp, given[0], given[-1]
        falling = {
            "poisson": lambda j: a**j,
            "binomial": lambda j: sp.prod(a - n for n in range(j)) * b**j,
            "bernoulli": lambda j: (1, a, 0)[min(j, 2)],
        }
        if law in falling:
            return sum(
                sp.functions.combinatorial.numbers.stirling(k, j) * falling[law](j) for j in range(k + 1)
            )
        match law:
            case "normal":
                return sum(
                    sp.binomial(k, j) * sp.factorial2(j - 1) * b ** (j // 2) * a ** (k - j)
                    for j in range(0, k + 1, 2)
                )
            case "lognormal":
                return sp.exp(k * a + k * k * b / 2)
            case "uniform":
                return sum(a**j * b ** (k - j) for j in range(k + 1)) / (k + 1)
            case "exponential":
                return sp.factorial(k) / a**k
            case "gamma":
                return sp.prod(a + j for j in range(k)) / b**k
        raise NotClosed

    def _terms(self, f: Any, variables: Sequence[Any]) -> dict[tuple[int, ...], Any]:
        try:
            found = self._sp.Poly(f, *variables, domain="EX") if f.is_polynomial(*variables) else None
            found = found or self._sp.Poly(self._sp.cancel(f), *variables, domain="EX")
        except self._sp.PolynomialError:
            raise NotClosed from None
        if found.total_degree() > _MOST_DEGREE:
            raise NotClosed
        return found.as_dict()

    def expression(self, tree: Node) -> Any:
        """Of a closed tree, short enough to expand."""
        if len(parts(tree)) > 200 or any(is_call(part, AT_REST, EVOLVED, STEPPED) for part in parts(tree)):
            raise NotClosed
        return expression_of(tree)

    def _system(self, first: tuple[int, ...]) -> tuple[list[tuple[int, ...]], Matrix]:
        """The moments on which one depends, with 1 as the last, and their rates. They must close."""
        constant, needed = (0,) * len(first), [first]
        for powers in needed:
            if powers not in self._moments:
                f = self._sp.prod(x**k for x, k in zip(self.state, powers, strict=True))
                self._moments[powers] = self._terms(self.change(f), self.state)
            needed += [each for each in self._moments[powers] if each not in (*needed, constant)]
            if len(needed) > _MOST_MOMENTS or any(
                c.has(symbol_for("t")) for c in self._moments[powers].values()
            ):
                raise NotClosed
        order = [*needed, constant]
        rows = [
            [tree_of(self._moments[row][c]) if c in self._moments[row] else ZERO for c in order]
            for row in needed
        ]
        return order, Matrix((*map(tuple, rows), (ZERO,) * len(order)))

    def mean(self, f: Node, time: Node | None) -> Node:
        """At a time from the model's start, or in the stationary state."""
        found = []
        for powers, factor in self._terms(self.expression(f), self.state).items():
            found.append(times(tree_of(factor), self._solved(powers, time) if any(powers) else ONE))
        return plus(*found)

    def _solved(self, powers: tuple[int, ...], time: Node | None) -> Node:
        order, rates = self._system(powers)
        if time is None:
            return Call(AT_REST, (rates,))
        start = Matrix(
            tuple((tree_of(self._at_first(dict(zip(self.state, each, strict=True)))),) for each in order)
        )
        return Call(STEPPED if self.model.steps else EVOLVED, (rates, start, time))

    def _at_first(self, powers: Mapping[Any, int]) -> Any:
        f = self._sp.S.One * self._sp.prod(x**k for x, k in powers.items())
        for rule in self.model.start:
            f = self._averaged(f, symbol_for(rule.name), rule.value)
        return f

    @cached_property
    def is_linear(self) -> bool:
        """Whether the first and second moments close."""
        try:
            squares = (x * y for x in self.state for y in self.state)
            groups = ((self.state, 1), (squares, 2))
            return all(
                sum(p) <= most
                for own, most in groups
                for f in own
                for p in self._terms(self.change(f), self.state)
            )
        except NotClosed:
            return False

    @cached_property
    def is_constrained(self) -> bool:
        """Whether the counts cannot vary freely: a total is conserved, or a rate vanishes at a ceiling."""
        if not self.jumps:
            return False
        changes = self._sp.Matrix([list(own.values()) for _, own in self.jumps])
        is_capped = any(
            rate.subs(x, 1) == 0 and own[x].is_positive for rate, own in self.jumps for x in own if own[x]
        )
        return is_capped or changes.rank() < len(self.state)
