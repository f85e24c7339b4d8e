"""What each symbol means at some line of a manuscript."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...errors import NotationError
from ...model.finding.algebra import isolated, root
from ...model.finding.text.prose import cue
from ...model.reading.chains import NEAR
from ...notation.building import ONE, TWO
from ...notation.functions import FUNCTIONS
from ...notation.plain import parse
from ...notation.queries import constant_value, difference, is_asymptotic, is_call, parts
from ...notation.tree import (
    Apply,
    At,
    Call,
    Constant,
    Definition,
    Derivative,
    Matrix,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    kept_on_node,
    kept_under,
    mapped,
    names,
    reachable,
    terms_of,
)
from .exact.matrices import determinant, is_square, shifted, trace, worked
from .exact.unknowns import Intractable, Unknowns, bounded
from .flattening import is_start, signed
from .models import FlowModel, is_steady
from .script import Line

AT_REST = cue(
    r"equilibri|fixed.point|steady|stationary|rest(?:ing)? (?:state|point|potential)|critical point"
    r"|(?:coexistence|endemic|\w+-free|\w+-only) (?:state|point|solution)|settles?\b"
    r"|(?:derivatives?|rates?|sides?)\b[^.]{0,20} to zero"
)
_NOISY = cue(r"nois|stochastic|Langevin|Wiener|Brownian|It(?:o|ô|\W+o)\b")
# So many of the latest models are kept in mind.
_MODELS = 4
# The mark of the parameters of an arbitrary function, which stands in for one that the text leaves open.
ARBITRARY = "?"

UNWORKABLE = (Intractable, NotationError, RecursionError)


@kept_on_node
def _is_elementary(node: Node) -> bool:
    is_known = isinstance(node, Call) and node.function in FUNCTIONS
    is_arithmetic = isinstance(node, Number | Name | Sum | Product | Power)
    return (is_known or is_arithmetic) and all(map(_is_elementary, children(node)))


class Case(NamedTuple):
    """A value that a parameter is given in passing."""

    name: str
    value: Node
    line: int


class Scope:
    """sources: the line that gave each name its meaning. results: the names whose line was a result.

    opaque: names that are defined by something that cannot be computed.
    restated: names to which a later equation gave another value, without defining them anew.
    points: for a named point, its coordinates or its mark. ties: the equations since the last model.
    starts, courses: each variable's value at time 0, and its solution.
    """

    def __init__(self, lines: tuple[Line, ...]) -> None:
        self.lines, self.known = lines, Unknowns()
        self.models: list[FlowModel] = []
        self.functions: dict[str, Definition] = {}
        self.arguments: dict[str, tuple[str, ...]] = {}
        self.matrices: dict[str, Matrix] = {}
        self.points: dict[str, tuple[Node, ...] | str] = {}
        self.sources: dict[str, int] = {}
        self.results: set[str] = set()
        self.opaque: set[str] = set()
        self.restated: set[str] = set()
        self.cases: list[Case] = []
        self.ties: list[tuple[int, Relation]] = []
        self.starts: dict[str, Node] = {}
        self.courses: dict[str, Node] = {}
        self.threshold: tuple[str, Node] | None = None
        self.used: set[int] = set()

    def models_of(self, name: str) -> list[FlowModel]:
        """Those that have this variable, the latest first."""
        return [model for model in reversed(self.models) if name in model.variables]

    def is_parameter(self, name: str) -> bool:
        own = {each for model in self.models for each in model.flow.parameters}
        defined = [each for each in own if each in self.known.values or each in self.known.roots]
        return name in own or name in reachable(defined, self.known.uses)

    def coordinate(self, name: str) -> tuple[FlowModel, str, str] | None:
        """The model, variable and mark of a name such as x_star."""
        if "_" not in name:
            return None
        marked = ((model, model.coordinate_of(name)) for model in reversed(self.models))
        found = next(((model, *own) for model, own in marked if own), None)
        if found and self.is_parameter(name) and not any(model.parent for model in self.models):
            return None
        return found

    def resolved(self, node: Node) -> Node:
        """In elementary functions of parameters, defined names and unknowns. Raises one of `UNWORKABLE`."""
        match node:
            case Number() | Constant("pi" | "i" | "e"):
                return node
            case Name(name):
                return self._name(name)
            case Apply():
                return self._applied(node)
            case Derivative(body, Name(name), Number(order)) if order in (1, 2, 3):
                value = self.resolved(body)
                for _ in range(int(order)):
                    value = self._derivative(value, name)
                return value
            case At(body, name, place, None):
                return self.known.at(self.resolved(body), {name: self.resolved(place)})
            case Call("tr" | "det" as function, (matrix,)):
                return (trace if function == "tr" else determinant)(self.matrix(matrix))
            case Call("abs", (Name(name),)) if name in self.matrices:
                return determinant(self.matrix(Name(name)))
            case Call("tuple", entries):
                return Matrix((tuple(map(self.resolved, entries)),))
            case Sum() | Product() | Power() | Call() if (
                not isinstance(node, Call) or node.function in FUNCTIONS
            ):
                if _is_elementary(node) and all(map(self._is_itself, names(node))):
                    # A model's rates are asked for at every line.
                    return kept_under(node, Scope, lambda: worked(mapped(node, self._operand)))
                return worked(mapped(node, self._operand))
            case Matrix():
                return mapped(node, self.resolved)
        raise Intractable

    def _is_itself(self, name: str) -> bool:
        """Whether `resolved` is sure to leave it as it is."""
        is_special = name in self.matrices or name in ("e", "i")
        return not is_special and (name in self.known.values or not self.coordinate(name))

    def _operand(self, node: Node) -> Node:
        is_matrix = isinstance(node, Name) and node.name in self.matrices.keys() - self.known.values.keys()
        return self.matrix(node) if is_matrix else self.resolved(node)

    def _name(self, name: str) -> Node:
        if name in self.matrices and name not in self.known.values:
            raise Intractable
        if name not in self.known.values and (found := self.coordinate(name)):
            model, variable, mark = found
            if is_steady(mark) or mark in model.states:
                return model.state(mark)[variable]
        if name in ("e", "i") and not self._is_known(name):
            return Constant(name)
        return Name(name)

    def _applied(self, node: Apply) -> Node:
        name, arguments = node.function, tuple(map(self.resolved, node.arguments))
        if name in self.courses and self.models_of(name) and len(arguments) == 1 and not node.primes:
            self.used.add(self.sources[name])
            return self.known.at(self.courses[name], {self.models_of(name)[0].flow.time: arguments[0]})
        if (
            name in self.known.values
            and len(self.arguments.get(name, ())) == len(arguments)
            and not node.primes
        ):
            return self.known.at(Name(name), dict(zip(self.arguments[name], arguments, strict=True)))
        definition = self.functions.get(name) or self._arbitrary(node)
        if len(definition.parameters) != len(arguments) or node.primes < 0 or (node.primes and arguments[1:]):
            raise Intractable
        self.used.update([self.sources[name]] if name in self.functions else [])
        body = definition.body
        for _ in range(node.primes):
            body = self.known.along(body, {definition.parameters[0]: ONE})
        return self.known.at(body, dict(zip(definition.parameters, arguments, strict=True)))

    def _arbitrary(self, node: Apply) -> Definition:
        """A smooth function with no special property, for one that a model uses and does not define."""
        rates = (rate for model in self.models for rate in model.flow.rates)
        is_used = any(isinstance(part, Apply) and part.function == node.function for part in parts(*rates))
        if not is_used or self.models_of(node.function) or len(node.arguments) > 3:
            raise Intractable
        own = ("u", "v", "w")[: len(node.arguments)]
        above, below = (" + ".join(f"{letter}{each}*{each}" for each in own) for letter in "ab")
        text = f"(c + {above} + {'*'.join(own)}^2)/(d + {below})"
        letters = [*own, "c", "d", *(letter + each for letter in "ab" for each in own)]
        marked = {each: Name(f"{node.function}{ARBITRARY}{each}") for each in letters}
        return Definition(
            tuple(marked[each].name for each in own), self.known.at(parse(text, letters), marked)
        )

    def _derivative(self, value: Node, name: str) -> Node:
        reached = self.known.reached(value)
        for model in reversed(self.models):
            if model.flow.time == name and not model.flow.is_map and set(model.variables) & set(reached):
                return self.known.along(value, {**model.rates, name: ONE})
        if name not in reached:
            raise Intractable
        return self.known.along(value, {name: ONE})

    def matrix(self, node: Node) -> Matrix:
        """Of a name, of one with arguments, of entries, or of one of those less a multiple of I."""
        match node:
            case Matrix() if is_square(node):
                return mapped(node, self.resolved)
            case Name(name) if name in self.matrices:
                self.used.add(self.sources[name])
                return self.matrices[name]
            case Apply(name, arguments) if name in self.matrices:
                own, matrix = self.arguments.get(name, ()), self.matrix(Name(name))
                if arguments == tuple(map(Name, own)):
                    return matrix
                if len(own) == len(arguments) and not self.points.keys() & set(own):
                    place = dict(zip(own, map(self.resolved, arguments), strict=True))
                    return mapped(matrix, lambda entry: self.known.at(entry, place))
            case Sum(((1, matrix), (-1, Product(((1, amount), (1, Name("I"))))))):
                return shifted(self.matrix(matrix), self.resolved(amount))
            case Product() | Power() if isinstance(found := self.resolved(node), Matrix) and is_square(found):
                return found
        raise Intractable

    def forget(self, name: str) -> None:
        for table in (self.known.values, self.matrices, self.functions, self.points):
            table.pop(name, None)
        self.results.discard(name)
        self.opaque.discard(name)
        self.restated.discard(name)

    def give(self, head: Node, value: Node, at: int) -> None:
        """Make a resolved tree the meaning of a name, or of a function."""
        name = head.function if isinstance(head, Apply) else names(head)[0]
        own = names(Call("tuple", head.arguments)) if isinstance(head, Apply) else ()
        if name in names(value) and not isinstance(value, Matrix):
            value = self.known.root(name, difference(Name(name), value))
        elif name in self.known.reached(value):
            # It is one of several equations that hold together, and defines nothing.
            return
        self.forget(name)
        self.sources[name] = at
        if isinstance(value, Matrix):
            self.matrices[name], self.arguments[name] = value, own
        elif isinstance(head, Apply):
            self.functions[name] = Definition(own, value)
        else:
            self.known.values[name] = bounded(value)

    def begin(self, line: Line, at: int) -> FlowModel | None:
        """Put the system of a line in force, unless it is already."""
        flow, last = line.flow, next(iter(self.models[-1:]), None)
        if flow is None:
            self.models = [
                each for each in self.models if line.moves not in each.variables and not line.is_displayed
            ]
            return None
        if last and self.lines[last.number].flow == flow:
            last.lines.append(at)
            return last
        if last and (flow.time, flow.is_map) == (last.flow.time, last.flow.is_map) and not flow.is_derived:
            kept = [name for name in last.variables if name not in flow.variables]
            if set(flow.variables) & set(last.variables) and set(kept) & set(flow.parameters):
                rates = (*flow.rates, *(last.flow.speeds[name] for name in kept))
                flow = replace(flow, variables=(*flow.variables, *kept), rates=rates)
        model = FlowModel(flow, at, at, self.known, self.resolved, [at])
        model.is_noisy = bool(_NOISY.search(line.words.near)) and not flow.variables[0].startswith("<")
        for name in (*flow.variables, flow.time):
            self.forget(name)
        if last and self._restates(model, last):
            model.parent, model.family = last, last.family
            if not any(self.changes(model, last)) or last.flow.is_derived:
                model.parent = last.parent if last.flow.is_derived and last.parent else last
        else:
            self._clear(line.section)
        self.models = [*self.models[1 - _MODELS :], model]
        for number, relation in [each for each in self.ties if self.lines[each[0]].section == line.section]:
            self._total(relation)
            self._start(relation, number)
        return model

    def changes(self, new: FlowModel, old: FlowModel) -> Iterator[tuple[int, Relation]]:
        """The equations that tie the variables of a model to those of an earlier one."""
        fresh = set(new.variables) - set(old.variables)
        for number, relation in self.ties:
            if (
                number > old.number
                and fresh & set(names(relation))
                and set(old.variables) & set(names(relation))
            ):
                yield number, relation

    def _restates(self, new: FlowModel, last: FlowModel) -> bool:
        earlier = [each for each in self.models if each.family == last.family]
        is_tied = any(any(self.changes(new, old)) for old in earlier)
        is_driven = any(set(old.variables) & set(new.flow.parameters) for old in earlier)
        return is_tied or is_driven or (new.flow.is_derived and not new.variables[0].startswith("<"))

    def _clear(self, section: int) -> None:
        """A new model starts afresh, but for what its own section has defined."""
        for name, at in list(self.sources.items()):
            if self.lines[at].section != section or name in self.results:
                self.forget(name)
        self.cases = [each for each in self.cases if self.lines[each.line].section == section]
        self.starts, self.courses, self.threshold = {}, {}, None

    def notice(self, line: Line) -> None:
        """A sentence about a fixed point names it, as in "the equilibrium (u_0, v_0)"."""
        if not AT_REST.search(line.words.near):
            return
        for tree in line.words.inline:
            listed = tree.sides[-1] if isinstance(tree, Relation) else tree
            for name in names(listed) if isinstance(listed, Name) or is_call(listed, "tuple") else ():
                is_a_start = name.endswith("_0") and re.search(
                    "initial|start", line.words.lead, re.IGNORECASE
                )
                if not is_a_start and (found := self.coordinate(name)):
                    found[0].states.setdefault(found[2], set())

    def take(self, line: Line, at: int) -> None:
        """Take a line that is no result as it is written."""
        for relation in (line.relation, *line.members):
            if relation.operators[0] == "=" and not is_asymptotic(relation):
                sides = relation.sides
                self.ties.append((at, Relation((self._plain(sides[0]), sides[1]), ("=",))))
                if not (self._total(relation) or self._start(relation, at) or self._point(relation, at)):
                    self._define(relation, line, at)

    def _plain(self, head: Node) -> Node:
        """V for V(x, y), where those are a model's variables."""
        if not isinstance(head, Apply) or head.primes or self.models_of(head.function):
            return head
        is_of_state = all(isinstance(each, Name) and self.models_of(each.name) for each in head.arguments)
        return Name(head.function) if is_of_state else head

    def _total(self, relation: Relation) -> bool:
        """S + I + R = N, in either order."""
        for model in self.models[-1:]:
            for one, other in (relation.sides[:2], relation.sides[1::-1]):
                terms = terms_of(one)
                own = tuple(term.name for sign, term in terms if sign > 0 and isinstance(term, Name))
                if not (1 < len(own) == len(terms) and isinstance(other, Name | Number)):
                    continue
                if set(own) <= set(model.variables) and (
                    isinstance(other, Number) or self.is_parameter(other.name)
                ):
                    self.forget(other.name) if isinstance(other, Name) else None
                    model.totals.append((own, other))
                    return True
        return False

    def _start(self, relation: Relation, at: int) -> bool:
        """x(0) = a. Also x_0 = a, for a recursion or in a sentence about the start."""
        *heads, value = relation.sides
        found = False
        for head in heads:
            name = (
                head.function + "_prime" * head.primes if isinstance(head, Apply) and is_start(head) else ""
            )
            if (
                isinstance(head, Name)
                and head.name.endswith("_0")
                and not AT_REST.search(self.lines[at].words.near)
            ):
                name = head.name.removesuffix("_0")
            if self.models_of(name):
                self.starts[name], found = value, True
        return found

    def _point(self, relation: Relation, at: int) -> bool:
        head, value = relation.sides[0], relation.sides[-1]
        if not (isinstance(head, Name) and is_call(value, "tuple")):
            return False
        self.forget(head.name)
        self.sources[head.name] = at
        own = (
            [
                self.coordinate(each.name) if isinstance(each, Name) else None
                for each in relation.sides[1].arguments
            ]
            if is_call(relation.sides[1], "tuple")
            else []
        )
        self.points[head.name] = own[0][2] if own and all(own) and own[0] else value.arguments
        return True

    def _define(self, relation: Relation, line: Line, at: int) -> None:
        head = relation.sides[0]
        if (
            isinstance(head, Power)
            and head.exponent == TWO
            and isinstance(head.base, Name)
            and not self._is_known(head.base.name)
        ):
            relation = Relation((head.base, *map(root, relation.sides[1:])), relation.operators)
            head = head.base
        if not isinstance(head, Name | Apply):
            return self._tie(relation, at)
        name = head.function if isinstance(head, Apply) else head.name
        if self.models_of(name) or any(name == model.flow.time for model in self.models):
            return None
        if isinstance(head, Apply) and (
            head.primes or not all(isinstance(each, Name) for each in head.arguments)
        ):
            return None
        if isinstance(head, Name) and self._is_case(name, relation.sides[1], line):
            return self.cases.append(Case(name, relation.sides[1], at))
        is_defined = name in self.known.values and name not in self.results
        is_recent = is_defined and line.place - self.lines[self.sources[name]].place <= NEAR
        if is_recent and line.is_displayed and not line.defines and name not in names(relation.sides[1]):
            return self.restated.add(name)
        # A sum over three members says nothing of an order parameter.
        is_summed = any(isinstance(part, Reduction) for part in parts(line.written)) and not line.members
        for side in relation.sides[1:] if not is_summed or self.is_parameter(name) else ():
            with suppress(*UNWORKABLE):
                if isinstance(head, Apply) and not set(names(head)) & set(
                    self.known.reached(self.resolved(side))
                ):
                    return None
                return self.assign(head, side, at)
        self.forget(name)
        self.opaque.add(name)
        if isinstance(head, Apply):
            self.arguments[name] = names(head)
        return None

    def _is_known(self, name: str) -> bool:
        return name in self.known.values or self.is_parameter(name) or bool(self.models_of(name))

    def assign(self, head: Node, side: Node, at: int) -> None:
        """With a double sign, x_pm or x_1_2 also gives each of the two."""
        name = head.name if isinstance(head, Name) else ""
        value = self.resolved(signed(side, 1))
        for both, own in (("_pm", ("_plus", "_minus")), ("_1_2", ("_1", "_2"))):
            for sign, mark in zip((1, -1), own, strict=True) if name.endswith(both) else ():
                self.give(Name(name.removesuffix(both) + mark), self.resolved(signed(side, sign)), at)
        self.give(head, value, at)

    def _is_case(self, name: str, value: Node, line: Line) -> bool:
        """Whether it only sets a parameter to a number, or to what others give."""
        if constant_value(value) is not None:
            return not (line.is_displayed and not self.is_parameter(name))
        if name in self.known.values and not line.is_displayed and not self.models_of(name):
            return isinstance(value, Name)
        models = [
            model for model in self.models if name in model.flow.parameters and name not in self.known.values
        ]
        own = names(value)
        return any(
            all(each in model.flow.parameters or each in self.results for each in own) for model in models
        ) and not any(isinstance(part, Apply) for part in parts(value))

    def _tie(self, relation: Relation, at: int) -> None:
        """p + q = 1 gives a parameter by a variable, or is a case of the parameters."""
        left, right = relation.sides[:2]
        for name in filter(self.is_parameter, reversed(names(left))):
            if solved := isolated(left, right, lambda part, name=name: part == Name(name)):
                is_share = isinstance(left, Sum) and right == ONE and any(map(self.models_of, names(left)))
                if is_share:
                    return self.give(Name(name), solved[1], at)
                return self.cases.append(Case(name, solved[1], at))
        return None
