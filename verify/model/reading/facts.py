"""What a manuscript states, indexed by symbol, so that finding a premise takes no longer in a longer text."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from ...inputs.manuscript.formulas import Formula
from ...notation.choices import Choice
from ...notation.queries import is_call, rewritten
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Name,
    Node,
    Power,
    Product,
    Reduction,
    Relation,
    children,
    factors_of,
    integer,
    names,
    negated,
    substituted,
    walk,
)
from ...reasons import Because, Reason
from .. import letters
from .background import backgrounds
from .chains import (
    NEAR,
    Chain,
    bounds_a_symbol,
    chains_of,
    contexts_of,
    is_quantity,
    is_range,
    subject,
    symbols,
)
from .sentences import own_sentence
from .symbols import add_relations, from_words

# How many of a symbol's latest equations are looked at.
_LATEST = 8
_FAR = 40
# For how many displays a starting value is taken to be that of a solution.
_STARTED = 3
_STEADY_MARKS = ("_star", "_hat", "_eq", "_ss", "_st", "_bar")
_ORDERS = {"<", "<=", ">", ">="}
_USABLE = ("=", "<", "<=", ">", ">=", "in", "sim", "iid")


@dataclass(frozen=True)
class Option:
    """One reading of a relation."""

    relation: Relation
    choices: tuple[Choice, ...] = ()

    def agrees(self, other: "Option") -> bool:
        answers = {choice.question: choice.answer for choice in self.choices}
        return all(answers.get(choice.question, choice.answer) == choice.answer for choice in other.choices)


@dataclass(frozen=True, eq=False)
class Fact:
    """Two sides of a chain, and the relation between them. A condition such as 0 < p < 1 is kept whole."""

    chain: Chain
    first: int
    last: int

    def _in(self, tree: Node) -> Relation | None:
        if not isinstance(tree, Relation) or len(tree.sides) <= self.last:
            return None
        operators = tree.operators[self.first : self.last]
        if len(operators) > 1 and "=" not in operators:
            return Relation(tree.sides[self.first : self.last + 1], operators)
        return Relation((tree.sides[self.first], _on_support(tree.sides[self.last])), operators[-1:])

    @cached_property
    def options(self) -> tuple[Option, ...]:
        found = {self._in(reading.tree): reading.choices for reading in reversed(self.chain.readings)}
        order = dict.fromkeys(self._in(reading.tree) for reading in self.chain.readings)
        return tuple(Option(tree, found[tree]) for tree in order if tree)

    @property
    def relation(self) -> Relation:
        return self.options[0].relation

    @cached_property
    def symbols(self) -> frozenset[str]:
        return symbols(self.relation)

    @cached_property
    def is_equation(self) -> bool:
        return self.relation.operators == ("=",) and not is_range(self.relation)

    @cached_property
    def defined(self) -> str | None:
        """The symbol that it gives a value."""
        if not self.is_equation:
            return None
        left, right = self.relation.sides
        ends = self.chain.relation is not None and self.last == len(self.chain.relation.operators)
        return subject(left) or (subject(right) if ends and not isinstance(right, Power) else None)

    @cached_property
    def is_example(self) -> bool:
        """Whether it only gives a letter a value in passing, as "for N = 100" and "at x = y" do."""
        inline, sides = not self.chain.displayed and self.defined is not None, self.relation.sides
        equates = all(isinstance(side, Name) for side in sides) and not self.chain.cues.defines
        return inline and (equates or any(not symbols(side) for side in sides))

    @cached_property
    def is_a_value(self) -> bool:
        """Whether it gives a quantity as a number, as each of several examples may."""
        left, right = self.relation.sides[0], self.relation.sides[-1]
        return self.is_equation and is_quantity(left) and not symbols(right)

    @property
    def is_a_formula(self) -> bool:
        """Whether it gives a function outright, so that its values and slopes at some place add nothing."""
        left, right = self.relation.sides[0], self.relation.sides[-1]
        if not isinstance(left, Apply) or left.primes or left.function in symbols(right):
            return False
        return all(isinstance(each, Name) and each.name in symbols(right) for each in left.arguments)

    @property
    def reach(self) -> int:
        """For how many displays it defines its symbol, unless one of them cites it."""
        cues = self.chain.cues
        return _FAR if self.chain.displayed or cues.defines or cues.explains else NEAR


@dataclass(frozen=True, eq=False)
class Steady(Fact):
    """A rate of change set to zero, with each of the `variables` marked as its value there: N_star for N."""

    variables: tuple[str, ...]
    mark: str

    def _in(self, tree: Node) -> Relation | None:
        if (rate := super()._in(tree)) is None:
            return None
        marked = {name: Name(name + self.mark) for name in self.variables}
        return Relation((substituted(rate.sides[1], marked), integer(0)), ("=",))


@dataclass(frozen=True, eq=False)
class Branch(Fact):
    """One of the two values of a symbol with a double sign: x_plus or x_minus, from x_pm."""

    sign: int

    def _in(self, tree: Node) -> Relation | None:
        if (both := super()._in(tree)) is None or not isinstance(left := both.sides[0], Name):
            return None
        name = left.name.removesuffix("_pm") + ("_plus" if self.sign > 0 else "_minus")
        return Relation((Name(name), rewritten(both.sides[1], self._signed)), ("=",))

    def _signed(self, node: Node) -> Node | None:
        if not is_call(node, "pm"):
            return None
        term = rewritten(node.arguments[0], self._signed)
        return term if self.sign > 0 else negated(term)


def _branches(fact: Fact) -> list[Fact]:
    left, right = fact.relation.sides[0], fact.relation.sides[-1]
    doubled = fact.is_equation and isinstance(left, Name) and left.name.endswith("_pm")
    if not doubled or any(name.endswith(("_pm", "_mp")) for name in symbols(right)):
        return []
    return [Branch(fact.chain, fact.first, fact.last, sign) for sign in (1, -1)]


def _on_support(node: Node) -> Node:
    """A density that is zero outside some unnamed set is, where it matters, its formula."""
    match node:
        case Call("piecewise", (value, Call("indicator", (Relation(_, ("in",)),)), zero, *_)) if (
            zero == integer(0)
        ):
            return value
    return node


def _facts(chain: Chain) -> list[Fact]:
    relation = chain.relation
    if relation is None:
        return []
    operators, pairs = relation.operators, []
    if len(operators) > 1 and set(operators) <= _ORDERS:
        return [Fact(chain, 0, len(operators))]
    head = 0
    for at, operator in enumerate(operators):
        if operator in _USABLE:
            pairs.append((head, at + 1))
            # Two neighbours that are both calculations are an identity, or else soon will be.
            left, right = relation.sides[at : at + 2]
            if (
                operator != "="
                or is_quantity(left)
                or is_quantity(right)
                or not symbols(left) & symbols(right)
            ):
                pairs.append((at, at + 1))
        head = head if operator == "=" else at + 1
    facts = (Fact(chain, *pair) for pair in dict.fromkeys(pairs))
    written = [fact for fact in facts if Constant("ditto") not in fact.relation.sides]
    return [*written, *(branch for fact in written for branch in _branches(fact))]


class FactIndex:
    """Every fact of a manuscript, by the symbols that it defines and mentions, and by its left side."""

    def __init__(self, formulas: Sequence[Formula]) -> None:
        self.formulas, self.table = formulas, from_words(formulas)
        self.contexts = list(contexts_of(formulas, self.table))
        self.chains = chains = chains_of(formulas, self.contexts)
        self.displayed = [chain for chain in chains if chain.displayed and chain.relation]
        add_relations(self.table, formulas, chains)
        self.backgrounds = backgrounds(formulas, chains, self.table)
        self.facts = [_facts(chain) for chain in chains]
        self._defining: defaultdict[str, list[int]] = defaultdict(list)
        self._mentioning: defaultdict[str, list[int]] = defaultdict(list)
        self._approximating: defaultdict[str, list[int]] = defaultdict(list)
        self._headed: defaultdict[Node, list[int]] = defaultdict(list)
        self._in_formula: defaultdict[int, list[int]] = defaultdict(list)
        self._labelled = {label: at for at, formula in enumerate(formulas) for _, label in formula.labels}
        for chain, facts in zip(chains, self.facts, strict=True):
            self._in_formula[chain.formula].append(chain.number)
            for name in {fact.defined for fact in facts if fact.defined}:
                self._defining[name].append(chain.number)
            for name in chain.symbols if facts else ():
                self._mentioning[name].append(chain.number)
            for name in chain.symbols if chain.relation and chain.relation.operators[0] == "~" else ():
                self._approximating[name].append(chain.number)
            for head in {fact.relation.sides[0] for fact in facts if fact.relation.operators == ("=",)}:
                self._headed[head].append(chain.number)

    def _before(self, numbers: Sequence[int], chain: Chain) -> list[Chain]:
        stop = bisect_left(numbers, chain.number)
        return [self.chains[number] for number in reversed(numbers[max(0, stop - _LATEST) : stop])]

    def with_head(self, head: Node, chain: Chain, *, later: bool = False) -> list[Chain]:
        """The nearest other chains that give the value of `head`."""
        numbers = self._headed.get(head, [])
        if not later:
            return self._before(numbers, chain)
        start = bisect_left(numbers, chain.number + 1)
        return [self.chains[number] for number in numbers[start : start + 2 * _LATEST]]

    def steady(self, name: str, chain: Chain) -> list[Steady]:
        """If `name` marks a variable's steady value, the nearest rates of change that have that variable."""
        mark = next((mark for mark in _STEADY_MARKS if name.endswith(mark)), "")
        variable = name.removesuffix(mark)
        for own in self.with_head(Derivative(Name(variable), Name(letters.TIME)), chain)[:1] if mark else ():
            near = self.chains[max(0, own.number - 4) : min(own.number + 5, chain.number)]
            rates = {
                head.body.name: other
                for other in (*near, own)
                if other.relation and other.relation.operators[0] == "=" and self.facts[other.number]
                if isinstance(head := other.relation.sides[0], Derivative) and isinstance(head.body, Name)
            }
            having = (other for other in rates.values() if variable in other.symbols)
            return [
                Steady(other, 0, 1, tuple(rates), mark) for other in having if chain.place - own.place <= NEAR
            ]
        return []

    def defining(self, name: str, chain: Chain) -> list[Chain]:
        return self._before(self._defining[name], chain)

    def mentioning(self, name: str, chain: Chain) -> list[Chain]:
        return self._before(self._mentioning[name], chain)

    def approximating(self, name: str, chain: Chain) -> list[Chain]:
        """The nearest chains that have the symbol and begin with an approximation, which is no fact."""
        return self._before(self._approximating[name], chain)

    def value_of(self, part: Node, chain: Chain) -> list[Fact]:
        for other in self.with_head(part, chain)[:1]:
            return [
                fact
                for fact in self.facts[other.number]
                if fact.is_equation and fact.relation.sides[0] == part
            ][-1:]
        return []

    def is_new(self, name: str, chain: Chain) -> bool:
        """Whether no nearby display has had the symbol, apart from the statement of a result."""
        earlier = self._before(self._mentioning[name], chain)
        # A sentence may define what a display then derives.
        defined = () if chain.cues.defines else self.defining(name, chain)
        shown = (each for each in earlier if (each.displayed or each in defined) and not each.cues.announced)
        return not any(chain.place - other.place <= NEAR for other in shown)

    def introduces(self, chain: Chain) -> bool:
        """Whether a chain's first link sets up a rate of change, a starting value or new symbols."""
        left, right = (step := chain.link(0)).sides
        # The rate may have a coefficient, such as a mass.
        rate = factors_of(left)[-1][1]
        is_a_rate = isinstance(rate, Derivative) and rate.variable == Name(letters.TIME)
        if is_a_rate and (name := subject(children(rate)[0])):
            earlier = (walk(other.link(0).sides[0]) for other in self.mentioning(name, chain) if rate != left)
            is_stated = self.with_head(rate, chain) or any(rate in each for each in earlier)
            return not (is_stated or self.defining(name, chain))
        if isinstance(left, Apply) and not names(left):
            given = (
                fact for other in self.defining(left.function, chain) for fact in self.facts[other.number]
            )
            return not any(fact.is_a_formula for fact in given)
        is_new = any(self.is_new(name, chain) for name in symbols(left) or symbols(right))
        return is_new and step.operators[0] in ("=", "sim") and not symbols(left) & symbols(right)

    def _is_a_definition(self, chain: Chain) -> bool:
        """Whether it is worded as one, or is the first equation to give its symbol a value."""
        defined = (fact.defined for fact in self.facts[chain.number] if fact.defined)
        return chain.is_worded_as_definition or any(not self.defining(name, chain) for name in defined)

    def beside(self, chain: Chain) -> Iterator[Chain]:
        """The conditions in a display, and what the rest of its sentence says: "where z = ..."."""
        for number in self._in_formula[chain.formula]:
            other = self.chains[number]
            if other is not chain and other.statement.link == "condition":
                yield other
        yield from self._chains_in(own_sentence(self.formulas, chain.formula)[1])
        later = range(chain.formula + 1, min(chain.formula + 12, len(self.formulas)))
        shown = [at for at in later if self.formulas[at].display][:1]
        yield from (other for other in self._chains_in(shown) if other.cues.explains)
        # "Here z = ..." begins a new sentence, and defines a letter that the display was the first to have.
        fresh = {name for name in chain.symbols if not self.mentioning(name, chain)}
        head = symbols(chain.link(0).sides[0]) if chain.relation else frozenset[str]()
        for other in self._chains_in(range(chain.formula, shown[0] if shown else later.stop)):
            facts = self.facts[other.number][:1] if other.number > chain.number and not other.is_aside else ()
            if any(f.defined in fresh - head and not (f.is_example or f.symbols & head) for f in facts):
                yield other

    def _chains_in(self, positions: Iterable[int]) -> list[Chain]:
        return [self.chains[number] for at in positions for number in self._in_formula.get(at, ())]

    def conditions(self, chain: Chain) -> list[Fact]:
        """The inequalities under which a chain is stated, after it in its display or in its sentence."""
        after = self.chains[chain.number + 1 : chain.number + 4]
        own = takewhile(
            lambda other: other.formula == chain.formula and other.statement.link == "condition", after
        )
        before, later = own_sentence(self.formulas, chain.formula)
        near = (other for other in self._chains_in([*before, *later]) if not other.cues.denies)
        facts = (fact for other in (*own, *near) for fact in self.facts[other.number])
        return [
            fact for fact in facts if set(fact.relation.operators) <= _ORDERS and fact.symbols & chain.symbols
        ]

    def is_one_case(self, chain: Chain) -> bool:
        """Whether a bound on a symbol stands just after a chain in its display, as in a column of cases."""
        after = self.chains[chain.number + 1 : chain.number + 2]
        return any(
            each.formula == chain.formula and each.length == 1 and bounds_a_symbol(each.link(0))
            for each in after
        )

    def starts(self, chain: Chain) -> Iterator[Relation]:
        """The values, such as x(0) = 1, that were last given to the function that a chain is about."""
        name = subject(chain.relation.sides[0]) if chain.relation else None
        section, found = self.formulas[chain.formula].section, {}
        near = [*self.beside(chain), *self.defining(name, chain)] if name else []
        for other in (each for each in near if chain.place - each.place <= _STARTED):
            for fact in self.facts[other.number] if self.formulas[other.formula].section == section else ():
                left = fact.relation.sides[0]
                if fact.defined == name and isinstance(left, Apply) and not names(left):
                    found.setdefault(left, fact.relation)
        yield from found.values()

    def share_a_sentence(self, other: Chain, chain: Chain) -> bool:
        before, after = own_sentence(self.formulas, chain.formula)
        return other.formula in (*before, chain.formula, *after)

    def has_ended(self, fact: Fact, chain: Chain) -> bool:
        """Whether a sentence stated it of an example or a case that the text has since left."""
        stated, now = self.formulas[fact.chain.formula], self.formulas[chain.formula]
        passing = fact.chain.is_aside or fact.is_example
        return passing and fact.is_equation and stated.section < now.section

    def cited(self, labels: Iterable[str], chain: Chain) -> Iterator[Chain]:
        for label in labels:
            at = self._labelled.get(label, chain.formula)
            # A later equation may be a definition, but a later result would make a circle.
            numbers = self._in_formula.get(at, ()) if at != chain.formula else ()
            yield from (
                self.chains[number]
                for number in reversed(numbers)
                if number < chain.number or self._is_a_definition(self.chains[number])
            )

    def previous(self, chain: Chain) -> Iterator[Chain]:
        """What stands just before: in the same display, in the prose above it, and in the display above."""
        for other in reversed(self.chains[max(0, chain.number - 2 * _LATEST) : chain.number]):
            if other.place < chain.place - 1 or (other.place < chain.place and not other.displayed):
                return
            yield other


class Taken(Because):
    BAR_IS_MEAN = "{}_bar is the mean of the {}"
    BY_COMMENT = "a comment assumes {}"


@dataclass(frozen=True)
class Convention:
    """What authors take for granted, which is a guess, or else what a comment assumes."""

    relation: Relation
    reason: Reason
    is_guess: bool = True

    @property
    def is_equation(self) -> bool:
        return self.relation.operators == ("=",)

    @property
    def options(self) -> tuple[Option, ...]:
        return (Option(self.relation),)

    @property
    def symbols(self) -> frozenset[str]:
        return symbols(self.relation)


def conventions(step: Relation) -> list[Convention]:
    """A bar over a letter that is also summed over marks the mean of its terms."""
    found = {}
    for part in walk(step):
        if isinstance(part, Reduction) and part.operator == "sum" and part.lower == integer(1) and part.upper:
            for term in walk(part.body):
                if (
                    isinstance(term, Indexed)
                    and term.indices == (Name(part.variable),)
                    and f"{term.name}_bar" in symbols(step)
                ):
                    mean = Product(
                        ((1, Reduction("sum", term, part.variable, part.lower, part.upper)), (-1, part.upper))
                    )
                    relation = Relation((Name(f"{term.name}_bar"), mean), ("=",))
                    found.setdefault(
                        term.name,
                        Convention(relation, Taken.BAR_IS_MEAN(term.name, term)),
                    )
    return list(found.values())
