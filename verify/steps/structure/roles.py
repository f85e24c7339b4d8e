"""What each symbol is: whole or real, random or not, a function of what, and in what range."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from math import inf
from typing import Any

from ...model import letters
from ...notation.queries import (
    AVERAGES,
    BINDERS,
    SYMBOLS,
    constant_value,
    differentiated,
    free_parts,
    is_call,
    is_infinite,
    mentioned,
    name_of,
    offset_of,
    parts,
    statements_of,
)
from ...notation.tree import (
    REVERSED,
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Law,
    Limit,
    Matrix,
    Name,
    Node,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    reachable,
)
from ..outcome import Setting
from .shapes import infer_shapes


class Roles:
    """`trees` are the step, then the premises. `steady` are more letters to take as constants."""

    def __init__(
        self, trees: Sequence[Relation], setting: Setting, steady: frozenset[str] = frozenset()
    ) -> None:
        self.trees, self.setting = trees, setting
        self.parts = parts(*trees)
        self.statements = [link for premise in trees[1:] for link in statements_of(premise)]
        self.definitions: dict[str, Node] = {}
        for link in self.statements:
            if link.operators[0] in ("=", "~") and type(link.sides[0]) in SYMBOLS:
                self.definitions.setdefault(name_of(link.sides[0]), link.sides[1])
        self.imaginary = any(
            part == Constant("i") or is_call(part, "complexes")
            for part in self.parts
            if type(part) in (Constant, Call)
        )
        self.imaginary |= bool(setting.said("complex").intersection(mentioned(*trees)))
        self._find_indices()
        self._find_bounds()
        self._find_variables()
        time = {letters.TIME} & self.differentiating
        self.shapes = infer_shapes(trees, setting, setting.matrices - time, self.counts | self.indices | time)
        self.whole |= {
            name
            for shape in self.shapes.of.values()
            for size in shape
            if type(size) is not tuple
            for name in mentioned(size)
        }
        self._find_random(letters.CONSTANTS - letters.CAPITAL_CONSTANTS | steady)
        self._find_correlated()
        stated = (link for link in self.statements if link.operators[0] in ("<<", ">>", "->"))
        self.limits = [*setting.limits, *stated]
        endless = [
            part.body
            for part in self.parts
            if type(part) in (Reduction, Integral)
            and (
                is_infinite(part.lower)
                or is_infinite(part.upper)
                or (part.lower is not None and part.upper is None)
            )
        ]
        self.fading = set(self.through_definitions(*endless))
        self.rising = {part.function for part in self.parts if type(part) is Apply and part.primes < 0}

    @property
    def is_unsized(self) -> bool:
        """Whether a sum or a matrix has a size that is not written."""
        return any(type(size) is tuple for shape in self.shapes.of.values() for size in shape) or any(
            (type(p) is Reduction and p.upper is None and not self.range_of(p.variable))
            or (is_call(p, "identity") and not p.arguments)
            for p in self.parts
        )

    def is_usually_large(self, name: str) -> bool:
        return name in self.whole or self.setting.letter(name) in letters.LARGE

    def through_definitions(self, *trees: Node) -> list[str]:
        known = self.definitions
        return reachable(mentioned(*trees), lambda name: mentioned(known[name]) if name in known else ())

    def _find_indices(self) -> None:
        written = set(mentioned(*self.trees))
        self.indices: set[str] = self.setting.said("index") & written
        self.counts: set[str] = set()
        self.whole = {axis.name for axis in self.setting.axes if axis.integer}
        self.whole |= self.setting.said("integer") & written
        self.ranges: dict[Any, tuple[Node, Node]] = {}
        self.slots: dict[str, list[tuple[str, int]]] = {}
        self.shifted: set[str] = set()
        # The indices that share a Kronecker delta, and so a range.
        self.partners: dict[str, list[str]] = {}
        # The vectors whose entries are written out from number 0.
        self.from_zero = {
            entry.name
            for node in self.parts
            if type(node) is Matrix
            for entry in node.rows[0][:1]
            if type(entry) is Indexed and entry.indices == (integer(0),)
        }
        for node in self.parts:
            for position, index in enumerate(node.indices if type(node) in (Indexed, Apply) else ()):
                self.indices.update(_in_arithmetic(index))
                if offset := offset_of(index):
                    self.slots.setdefault(offset[0], []).append((name_of(node), position))
                    self.shifted |= {offset[0]} if offset[1] else set()
            match node:
                case Reduction(lower=lower, upper=upper):
                    self.counts.update(name for end in (lower, upper) if end for name in _in_arithmetic(end))
                    self.counts.update(
                        c.sides[1].name
                        for c in node.conditions
                        if type(c) is Relation and c.operators == ("in",) and type(c.sides[1]) is Name
                    )
                    if lower is not None and upper is not None and not is_infinite(upper):
                        self._note_range(node, lower, upper)
                case Call("kronecker", arguments) | Call("entry", (_, *arguments)):
                    own = [name for index in arguments for name in _in_arithmetic(index)]
                    self.indices.update(own)
                    for name in own if node.function == "kronecker" else ():
                        self.partners.setdefault(name, []).extend(own)
                case Call("identity" | "ones" | "zeros" | "reals" | "range", arguments):
                    self.counts.update(name for size in arguments for name in _in_arithmetic(size))
                case Call("factorial" | "factorial2" | "binomial" | "multinomial", arguments):
                    # In (pN)! only the product need be whole, and the gamma function serves if it is not.
                    plain = (each for each in arguments if not any(map(_is_a_product, parts(each))))
                    self.whole.update(name for argument in plain for name in _in_arithmetic(argument))
                case Derivative(order=count) | Law("binomial", (count, _)):
                    self.whole.update(_in_arithmetic(count))
                case Power(base, exponent) if (constant_value(base) or 0) < 0:
                    self.whole.update(_in_arithmetic(exponent))
                case Relation(
                    (Name(name) | Indexed(name), Call("integers" | "naturals" | "range") as values),
                    ("in" | "=",),
                ):
                    self.whole.add(name)
                    if values.function == "range":
                        self.ranges[name] = values.arguments  # pyright: ignore
        self.whole |= self.indices | self.counts
        for _ in range(3):
            self.whole.update(
                n
                for name in self.whole & self.definitions.keys()
                for n in _in_arithmetic(self.definitions[name])
            )

    def _note_range(self, node: Reduction, lower: Node, upper: Node) -> None:
        self.ranges.setdefault(node.variable, (lower, upper))
        for part in parts(node.body):
            for position, index in enumerate(part.indices if type(part) in (Indexed, Apply) else ()):
                if index == Name(node.variable):
                    self.ranges.setdefault((name_of(part), position), (lower, upper))

    def range_of(self, index: str) -> tuple[Node, Node] | None:
        """The limits that are written somewhere for this index, or for another in the same place."""
        keys = (index, *self.slots.get(index, ()), *self.partners.get(index, ()))
        known = (self.ranges.get(key) for key in keys)
        return next((ends for ends in known if ends and index not in mentioned(*ends)), None)

    def _find_bounds(self) -> None:
        self.bounds: dict[str, tuple[float, float]] = {}
        self.choices: dict[str, Sequence[float]] = {}
        self.complex = self.setting.said("complex")
        self.definite: set[str] = set()
        lows: dict[str, float] = {}
        highs: dict[str, float] = {}
        for link in self.statements:
            for name, operator, value in self._limits(link):
                ends, pick = (lows, max) if operator[0] == ">" else (highs, min)
                ends[name] = pick(value, ends.get(name, value))
        for axis in self.setting.axes:
            if axis.is_range:
                lows[axis.name] = max(axis.values[0], lows.get(axis.name, -inf))
                highs[axis.name] = min(axis.values[-1], highs.get(axis.name, inf))
            else:
                self.choices[axis.name] = axis.values
        for name in self.setting.said("real").intersection(mentioned(*self.trees)) - self.whole:
            lows.setdefault(name, -inf)
        for name in (*lows, *highs):
            high = highs.get(name, inf)
            self.bounds[name] = low, _ = lows.get(name, 0.0 if high > 0 else -inf), high
            if (
                high - low <= 1
                and name not in self.counts | self.indices
                and not any(a.name == name for a in self.setting.axes)
            ):
                self.whole.discard(name)

    def _limits(self, link: Relation) -> Iterator[tuple[str, str, float]]:
        (left, right), (operator,) = link.sides, link.operators
        if operator in REVERSED and constant_value(left) is not None:
            left, right, operator = right, left, REVERSED[operator]
        value = constant_value(right)
        match left, operator, right:
            case (Name(name) | Indexed(name), "<" | "<=" | ">" | ">=", _) if value is not None:
                yield name, operator, value
            case (Call("abs", (Name(name) | Indexed(name),)), "<" | "<=", _) if value is not None:
                yield from ((name, ">", -value), (name, "<", value))
            case (Name(name) | Indexed(name), "in", Call("reals" | "integers" | "complexes" as kind, ())):
                self.complex |= {name} if kind == "complexes" else set()
                yield name, ">", -inf
            case (Name(name) | Indexed(name), "in", Call("interval", (low, high, *_))):
                ends = ((">", constant_value(low)), ("<", constant_value(high)))
                yield from ((name, way, end) for way, end in ends if end is not None)
            case (Name(name) | Indexed(name), "in", Call("set", members)):
                if members and None not in (values := [constant_value(member) for member in members]):
                    self.choices[name] = values  # pyright: ignore

    def _find_variables(self) -> None:
        """N is a function of t if N(t) or dN/dt is written. A constant would make the check weaker."""
        self.variables: dict[str, tuple[str, ...]] = {}
        self.differentiating: set[str] = set()
        self.guessed: set[str] = set()
        applied = [
            part for tree in (*self.trees[1:], self.trees[0]) for part in parts(tree) if type(part) is Apply
        ]
        for node in applied:
            names = [a.name for a in node.arguments if type(a) is Name]
            if len(names) == len(node.arguments) and node.primes >= 0:
                self._depend(node.function, names, anew=True)
        for name in sorted(self.setting.said("state").intersection(mentioned(*self.trees))):
            self._depend(name, [letters.TIME], anew=True)
        stated = set(self.variables)
        derivatives = [part for part in self.parts if type(part) is Derivative]
        for node in derivatives:
            body, variable = node.body, mentioned(node.variable)[:1]
            while type(body) is Derivative:
                body = body.body
            self.differentiating.update(variable)
            if isinstance(body, Name | Indexed) and body.name not in stated and type(node.variable) is Name:
                self._depend(body.name, variable)
        for node in derivatives:
            if type(node.variable) is not Name or node.partial:
                continue
            inside = self.through_definitions(node.body)
            if (
                node.variable.name not in inside
                and not self.variables.keys() & inside
                and node.variable.name not in self.definitions
            ):
                for name in (name for name in inside if name not in self.whole):
                    self._depend(name, [node.variable.name])
                    self.guessed.add(name)
        for node in applied:
            if (
                node.function not in self.variables
                and node.function in self.definitions
                and len(node.arguments) == 1
            ):
                inside = mentioned(self.definitions[node.function])
                self._depend(node.function, [name for name in letters.VARIABLES if name in inside][:1])
        for name, variables in self.variables.items():
            # In the chain rule y depends on x only through u.
            through = {v for other in variables for v in self.variables.get(other, ())}
            if name not in stated and not any(node.partial for node in derivatives):
                self.variables[name] = tuple(v for v in variables if v not in through)
        self.differentiating.update(found[1] for part in applied if (found := differentiated(part)))
        self.moving = {part.variable for part in self.parts if type(part) is Limit}
        self.moving.update(mentioned(*(part for part in parts(self.trees[0]) if is_call(part, "O", "o"))))

    def _depend(self, name: str, variables: Iterable[str], *, anew: bool = False) -> None:
        def leads_back(variable: str) -> bool:
            return variable == name or any(map(leads_back, self.variables.get(variable, ())))

        variables = list(variables)
        if variables and not any(map(leads_back, variables)) and not (anew and name in self.variables):
            known = self.variables.get(name, ())
            self.variables[name] = (*known, *(v for v in variables if v not in known))

    def _find_correlated(self) -> None:
        """The variables with stated laws that a premise or the prose ties together."""
        stated = {name_of(law.sides[0]) for law in self.statements if _is_a_law(law)}
        self.correlated = self.setting.said("correlated") & stated
        # One name alone can be correlated only within its family, unless the law of the whole is stated.
        laws = (law.sides[0] for law in self.statements if _is_a_law(law))
        if len(stated) < 2 and any(type(variable) is not Indexed for variable in laws):
            self.correlated = set()
        for link in (link for link in self.statements if integer(0) not in link.sides):
            for side in (side for side in link.sides if is_call(side, "cov", "corr")):
                members = set(free_parts(side))
                self.correlated |= stated.intersection(mentioned(side)) if len(members) > 1 else set()
            for side in (side for side in link.sides if is_call(side, "mean")):
                factors = children(side.arguments[0]) if type(side.arguments[0]) is Product else ()
                members = {
                    factor for factor in factors if type(factor) in SYMBOLS and name_of(factor) in stated
                }
                self.correlated |= set(map(name_of, members)) if len(members) > 1 else set()

    def _find_random(self, constants: frozenset[str]) -> None:
        """A symbol that is averaged alone is random. So is one that is only ever averaged, by custom."""
        self.random = {name_of(link.sides[0]) for link in self.statements if _is_a_law(link)}
        self.conditioning: list[str] = []
        letter = self.setting.letter
        averages = [part for part in self.parts if type(part) is Call and part.function in AVERAGES]
        self.events = list(
            dict.fromkeys(
                n for part in self.parts if is_call(part, "prob") for n in _events(part.arguments[0])
            )
        )
        bodies = [
            body
            for node in averages
            for body in node.arguments[: 2 if node.function in ("cov", "corr") else 1]
        ]
        for body in (body for body in bodies if is_call(body, "given")):
            self.conditioning += [
                n
                for c in body.arguments[1:]
                if isinstance(c, Name | Indexed) and (n := c.name) not in self.conditioning
            ]
        bodies = [body.arguments[0] if is_call(body, "given") else body for body in bodies]
        bound = {part.variable for part in self.parts if type(part) in BINDERS and type(part) is not Integral}
        fixed = self.indices | self.counts | bound | self.setting.said("constant")
        outside = {name for tree in self.trees for name in self._unaveraged(tree, tree is not self.trees[0])}
        groups = [
            [name for name in self._averaged(body, frozenset()) if name not in fixed] for body in bodies
        ]
        laws = (part for part in self.parts if type(part) is Law and averages)
        self.random.update(self.setting.said("random").intersection(chain(*groups, mentioned(*laws))))
        self.random.update(
            group[0]
            for group in groups
            if len(set(group)) == 1 and not (group[0] in outside and letter(group[0]) in letters.CONSTANTS)
        )
        self.random.update(name for name in self.conditioning if letter(name) not in letters.CONSTANTS)
        for group in groups:
            capitals = any(
                letter(name)[:1].isupper()
                for name in (*self.random, *group)
                if letter(name) not in letters.CONSTANTS
            )
            for name in (name for name in group if name not in self.moving):
                stem = letter(name)
                if (
                    stem in letters.NOISES
                    or (capitals and stem in letters.RANDOM_CAPITALS)
                    or (
                        name not in outside
                        and (
                            (stem and name.endswith(letters.ESTIMATE_MARKS))
                            or (stem not in constants and (stem[:1].isupper() or not capitals))
                        )
                    )
                ):
                    self.random.add(name)
            if group and not self.random.intersection(group) and not self.random:
                self.random.update([name for name in group if name not in outside] or group[-1:])

    def _averaged(self, node: Any, seen: frozenset[str]) -> Iterator[str]:
        """The symbols whose randomness `node` would show. An inner average is a constant."""
        if type(node) is Call and node.function in AVERAGES:
            return
        if isinstance(node, Name | Indexed):
            if node.name in self.definitions and node.name not in seen and node.name not in self.random:
                yield from self._averaged(self.definitions[node.name], seen | {node.name})
            elif not any(
                link.sides[1] == node and is_call(link.sides[0], *AVERAGES) for link in self.statements
            ):
                yield node.name
            return
        for child in children(node):
            yield from self._averaged(child, seen)

    def _unaveraged(self, node: Any, premise: bool) -> Iterator[str]:
        if premise and not any(type(part) is Law or is_call(part, *AVERAGES) for part in parts(node)):
            return
        if type(node) in (Name, Indexed):
            yield node.name
        elif not is_call(node, *AVERAGES):
            for child in children(node):
                yield from self._unaveraged(child, False)


def _is_a_product(node: Node) -> bool:
    return type(node) is Product and sum(bool(mentioned(factor)) for _, factor in node.factors) > 1


def _is_a_law(link: Relation) -> bool:
    return type(link.sides[1]) is Law and type(link.sides[0]) in SYMBOLS


def _in_arithmetic(node: Any) -> Iterator[str]:
    """The symbols that had better be whole if `node` is to be."""
    if type(node) in (Name, Indexed):
        yield node.name
    elif type(node) is Reduction:
        yield from _in_arithmetic(node.body)
    elif type(node) in (Sum, Power) or (
        type(node) is Product and not any(sign < 0 and any(free_parts(f)) for sign, f in node.factors)
    ):
        for child in children(node):
            yield from _in_arithmetic(child)


def _events(node: Any) -> Iterator[str]:
    if type(node) is Name:
        yield node.name
    elif is_call(node, "and", "or", "not", "given"):
        for child in node.arguments:
            yield from _events(child)
