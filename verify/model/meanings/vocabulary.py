"""The names that a paper's model gives a meaning, and what kind of model it is."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

from ...notation.building import ONE, ZERO, symbol
from ...notation.queries import is_call, name_of, parts
from ...notation.tree import Indexed, Law, Name, Node, Number, Product, Sum, children, factors_of, names
from ..finding.algebra import sampled
from ..finding.dynamics.forward import STATE
from ..finding.found import FoundModel
from ..reading.facts import FactIndex
from ..stated.equations import ModelEquations, ModelRule
from .glossary import Meaning
from .terms import ABSORBED, NOW, TYPICAL

# In a model that counts individuals, these letters are a population or a volume wherever they stand.
_POPULATIONS = ("N", "Omega", "N_e")


class Vocabulary:
    """variables: what moves. sizes: the ranges of the indices of those, and of all that is drawn once.

    probes: fields that are 0, and are there for a response to be taken.
    definitions: the model's other names, order parameters among them.
    size: the parameter that counts its units, if it has any.
    """

    def __init__(self, found: FoundModel, equations: ModelEquations, index: FactIndex) -> None:
        self._found, self._equations = found, equations
        self.naming, self.chains = replace(found.naming, steady=frozenset()), found.chains
        self.first = min(found.scope, default=0)
        self.time, self.until = found.naming.time or NOW.name, equations.until
        self.ordered, self.parameters = equations.parameters, frozenset(equations.parameters)
        self.variables = equations.variables
        self._ranges = {rule.name: rule.value for rule in equations.indices}
        stated = [*equations.definitions, *equations.observables]
        self.probes = frozenset(
            rule.name for rule in stated if rule.value == ZERO and _is_general(rule) and not rule.parameters
        )
        arrays = [*equations.start, *equations.laws, *(rule for rule in stated if rule.name in self.probes)]
        # A matrix that is defined from others stays one symbol, with its exceptions.
        arrays += [r for r in stated if len(r.subscripts) > 1 and not self.variables & set(names(r.value))]
        self.sizes = {
            r.name: tuple(self._ranges.get(name_of(i), ZERO) for i in r.subscripts)
            for r in arrays
            if _is_general(r)
        }
        defining = {
            fact.defined: chain
            for chain in (index.chains[number] for number in sorted(found.chains, reverse=True))
            for fact in index.facts[chain.number][:1]
        }
        self.definitions = {
            rule.name: Meaning(
                symbol=(rule.name, len(rule.subscripts)),
                body=rule.value,
                indices=tuple(map(name_of, rule.subscripts)),
                arguments=rule.parameters,
                chain=defining.get(rule.name),
                is_the_models=True,
            )
            for rule in stated
            if rule.name not in self.sizes and _is_general(rule)
        }
        self.has_units = any(self.sizes.values())
        counted = {name for own in self.sizes.values() for size in own for name in names(size)}
        self.size = equations.size if equations.size in counted else None
        self.has_steps, self.has_drift = bool(equations.steps), bool(self.variables) and not self.has_units
        has_noise = bool(equations.noises or equations.reactions) or any(
            _is_drawn(r) for r in equations.steps
        )
        self.has_chance = has_noise or bool(equations.laws) or self.has_units
        self.has_drift &= not equations.laws and not (self.has_steps and has_noise)
        # With both, a nested average may be over the noise inside and over the disorder outside.
        self.has_two_averages = has_noise and bool(equations.laws)
        self.stated_start = {
            r.name: r.value for r in equations.start if found.start_is_stated and not _is_drawn(r)
        }
        self.reserved = frozenset({*self.parameters, *self.sizes, *self.definitions, NOW.name, TYPICAL.name})
        self._whole_ranges = counted & self.parameters

    def translated(self, tree: Node, letters: Collection[str] = ()) -> Node:
        return self.naming.translated(tree, letters)

    @cached_property
    def _rates(self) -> list[Node]:
        equations = self._equations
        return [
            *(r.value for r in (*equations.rates, *equations.steps)),
            *(r.rate for r in equations.reactions),
        ]

    @cached_property
    def is_timed(self) -> bool:
        """Whether its rates depend on the time."""
        return any(NOW.name in names(rate) for rate in self._rates)

    @cached_property
    def stays_empty(self) -> bool:
        """Whether nothing ever happens once all its variables are 0."""
        return all(sampled(rate, dict.fromkeys(self.variables, 0.0)) == 0 for rate in self._rates)

    @cached_property
    def symbols(self) -> list[Name | Indexed]:
        """Its variables, or what it draws if nothing moves. One with an index is that of a typical unit."""
        own = [
            name for name in self.sizes if name in (self.variables or self.sizes) and name not in self.probes
        ]
        own = [name for name in own if not name.startswith(STATE)]
        return [symbol(name, (TYPICAL,) * len(self.sizes[name])) for name in own if len(self.sizes[name]) < 2]

    @cached_property
    def normal(self) -> dict[str, tuple[Node, ...]]:
        """The mean and the variance of each normal number that a unit draws."""
        laws = ((r.name, r.value) for r in self._equations.laws if len(r.subscripts) == 1)
        return {name: law.parameters for name, law in laws if isinstance(law, Law) and law.name == "normal"}

    @cached_property
    def counts(self) -> bool:
        """Whether its variables are whole numbers."""
        rules = {rule.name: rule.value for rule in self._equations.steps or self._equations.laws}

        def is_whole(tree: Node, within: tuple[str, ...] = ()) -> bool:
            if isinstance(tree, Law):
                return tree.name in ("binomial", "poisson", "geometric", "bernoulli")
            if isinstance(tree, Name) and tree.name in rules and tree.name not in within:
                return is_whole(rules[tree.name], (*within, tree.name))
            if isinstance(tree, Sum | Product) and all(sign > 0 for sign, _ in factors_of(tree)):
                return all(is_whole(each, within) for each in children(tree))
            is_integer = isinstance(tree, Number) and tree.value.denominator == 1
            return (
                is_integer
                or is_call(tree, "Theta")
                or (isinstance(tree, Name) and tree.name in self.variables)
            )

        drawn = [each for each in rules.values() if not _is_uniform(each)]
        return bool(self._equations.reactions) or (
            self.has_chance and bool(drawn) and all(map(is_whole, drawn))
        )

    @cached_property
    def ceilings(self) -> list[Node]:
        """The parameters that may be the size of a population, as the N of a binomial law or of N - X."""
        found: list[Node] = []
        for part in parts(*self._rates):
            match part:
                case Law("binomial" | "multinomial", (trials, *_)):
                    found.append(trials)
                case Sum(((1, top), (-1, Name(name)), *_)) if name in self.variables and self.counts:
                    found.append(top)
        letters = (Name(name) for name in _POPULATIONS if name in self.parameters)
        is_sampled = self.counts or (self.has_steps and self.has_chance)
        found += letters if is_sampled and not self.has_units else ()
        return [each for each in dict.fromkeys(found) if names(each) and set(names(each)) <= self.parameters]

    @cached_property
    def whole(self) -> set[str]:
        """The parameters that take whole values."""
        equations = self._equations
        starts = [rule.value for rule in equations.start if self.counts and not _is_drawn(rule)]
        ends = (side for line in equations.conditions if self.has_steps for side in children(line.tree))
        starts += [side for side in ends if isinstance(side, Name) and side.name in self.parameters]
        return self._whole_ranges | {
            name for each in (*self.ceilings, *starts) if len(names(each)) == 1 for name in names(each)
        }

    @cached_property
    def is_hard(self) -> bool:
        """Whether authors approximate such a model without saying so: individuals that interact."""

        def is_nonlinear(part: Node) -> bool:
            moving = (
                [each for _, each in part.factors if self.moves(each)] if isinstance(part, Product) else []
            )
            return len(moving) > 1

        return bool(self.ceilings) or (self.counts and any(map(is_nonlinear, parts(*self._rates))))

    def moves(self, tree: Node) -> bool:
        return not self.variables.isdisjoint(names(tree))

    def is_random(self, tree: Node) -> bool:
        """Whether it has anything that is drawn or that moves, averaged or not."""
        return any(
            (name in self.sizes and name not in self.probes) or name == ABSORBED.name for name in names(tree)
        )

    def range_of(self, index: str, tree: Node) -> Node | None:
        """How many values an index takes, from where it stands."""
        for part in parts(tree):
            if isinstance(part, Indexed) and Name(index) in part.indices and part.name in self.sizes:
                return self.sizes[part.name][part.indices.index(Name(index))]
        return None

    def couplings(self, tree: Node) -> list[Indexed]:
        """Its mentions of a matrix in a row or column whose index is free."""
        free = set(names(tree))
        matrices = (part for part in parts(tree) if isinstance(part, Indexed) and len(part.indices) > 1)
        return [part for part in matrices if any(free.intersection(names(index)) for index in part.indices)]

    def fields_on(self, variable: str) -> list[str]:
        """What a response of this variable may be taken by: the probes, or else what each unit draws."""
        own = [
            n for n, sizes in self.sizes.items() if sizes == self.sizes[variable] and n not in self.variables
        ]
        return [name for name in own if name in self.probes] or own


def _is_general(rule: ModelRule) -> bool:
    """Whether it is no exception, such as a[i,i] = 0."""
    return all(isinstance(each, Name) for each in rule.subscripts) and len(set(rule.subscripts)) == len(
        rule.subscripts
    )


def _is_uniform(tree: Node) -> bool:
    """Whether it is the draw that picks one of a chain's jumps."""
    return tree == Law("uniform", (ZERO, ONE))


def _is_drawn(rule: ModelRule) -> bool:
    return isinstance(rule.value, Law)
