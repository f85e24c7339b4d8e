"""Reads a model's table as `ModelEquations`, or refuses it with the place, the cause and the cure."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Any

from ....numerics.stated.expression import TIME
from ....numerics.stated.system import following
from ...claim import StatedModel
from ...errors import EcoverifyError
from ...notation.building import symbol
from ...notation.printing import to_text
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Indexed,
    Law,
    Name,
    Node,
    Reduction,
    Relation,
    factors_of,
    integer,
    mapped,
    names,
    product_of,
    substituted,
    terms_of,
    walk,
)
from .equations import ModelCorrelation, ModelEquations, ModelLine, ModelReaction, ModelRule, fault, placing
from .lowering import lowered
from .parsing import TableParser
from .rates import by_time, chains_of, first_order, solved, subscripts_of, with_chains
from .recursions import offset_of, time_place, without_times

_FORMS = (
    'a rate "diff(x, t) = ...", a recursion "x[t+1] = ...", a law "x ~ normal(0, 1)" '
    'or a definition "x = ..."'
)


def read_model(table: StatedModel, given: Collection[str] = ()) -> ModelEquations:
    """`given` are the names that are known to be parameters. Among them, pi is no constant."""
    parser = TableParser(table, given)
    lines = parser.lines()
    if not any(line.role in ("equation", "reaction") for line in lines):
        raise fault(table.name, table.place(), "it has no equations and no reactions")
    taken = {name for line in lines for tree in (line.tree, line.rate) if tree for name in names(tree)}
    until: Any = "stop" if any(line.role == "condition" for line in lines) else table.until or None
    model = ModelEquations(
        name=table.name,
        lines=lines,
        place=table.place(),
        size=table.size and parser.name("size", table.size),
        indices=tuple(parser.rules("indices")),
        calculus=table.calculus,
        until=until,
    )
    model = _with_ranges(_Sorter(model, given, taken).sorted())
    if _is_recursion(model):
        _check_one_kind(model, is_recursion=True)
        model = without_times(model, taken)
    _check_one_kind(model, is_recursion=False)
    _check_complete(model, table)
    model = replace(model, parameters=tuple(dict.fromkeys(name for name, _ in parameters_of(model))))
    if model.size is not None and model.size not in model.parameters:
        raise fault(table.name, table.place("size"), f'size="{model.size}" is not a parameter of the model')
    lowered(model)
    return model


def _head(node: Node) -> str | None:
    return (
        node.name if isinstance(node, Name | Indexed) else node.function if isinstance(node, Apply) else None
    )


def _left(line: ModelLine) -> Node:
    return line.tree.sides[0] if isinstance(line.tree, Relation) else line.tree


def _transposition(left: Name | Indexed, right: Node, place: Any) -> ModelCorrelation | None:
    """For a[j,i] = a[i,j], or its negative."""
    match terms_of(right):
        case [(sign, Indexed(name, indices) as copied)] if symbol(name, indices[::-1]) == left:
            return ModelCorrelation("copy", left, copied, integer(sign), place)
    return None


class _Sorter:
    """Puts each line among the rates, the laws, the definitions and so on."""

    def __init__(self, model: ModelEquations, given: Collection[str], taken: Collection[str]) -> None:
        self.model, self.taken = model, taken
        lefts = [_left(line) for line in model.lines if line.role not in ("condition", "reaction")]
        lefts += [
            s for line in model.lines if line.rate for s in walk(line.tree) if isinstance(s, Name | Indexed)
        ]
        bodies = [getattr(part, "body", left) for left in lefts for part in walk(left)]
        self.defined = {_head(each) for each in (*lefts, *bodies)}
        self.constants = {n: Constant(n) for n in ("pi", "inf") if n not in (*given, *self.defined)}  # pyright: ignore[reportArgumentType]
        applied = [
            e for line in model.lines if line.role == "equation" and isinstance(e := _left(line), Apply)
        ]
        self.functions = {
            each.function
            for each in applied
            if list(map(offset_of, each.arguments)) == [None] or len(each.arguments) != 1
        }
        self.is_stepped = any(
            offset_of(each.arguments[0]) for each in applied if each.function not in self.functions
        )
        # By the field of `ModelEquations` that each belongs to.
        self.found: dict[str, list[Any]] = defaultdict(list)
        self.orders: dict[str, int] = {}

    def _untimed(self, node: Node, *, at_start: bool = False) -> Node:
        """x for x(t), or x[t] in a recursion."""
        node = mapped(node, lambda part: self._untimed(part, at_start=at_start))
        if not isinstance(node, Apply) or node.function in self.functions:
            return node
        name = node.function
        if name not in self.defined:
            raise EcoverifyError(
                f'"{name}" is no function. Define it as "{name}(x) = ...", '
                f'or write "{name}*(...)" for a product'
            )
        if self.is_stepped:
            return Indexed(name, (*node.indices, *node.arguments))
        if node.arguments == (Name(TIME),) or (at_start and node.arguments == (integer(0),)):
            return symbol(name, node.indices)
        if TIME in names(node):
            raise EcoverifyError(f"{to_text(node)} is at another time, and a delay cannot be simulated")
        raise EcoverifyError(f'"{name}" is no function. Write "{name}*(...)" for a product')

    def _plain(self, node: Node, *, at_start: bool = False) -> Any:
        return substituted(self._untimed(node, at_start=at_start), self.constants)

    def sorted(self) -> ModelEquations:
        model = self.model
        for line in model.lines:
            with placing(model.name, line.place):
                self._add(line, self._plain(line.tree, at_start=line.role == "start"))
        chains = chains_of(self.orders, self.taken)
        found: dict[str, list[Any]] = self.found | {
            "rates": [each for rule in self.found["rates"] for each in first_order(rule, chains)]
        }
        for count, (left, rule) in enumerate(found["start"]):
            if not isinstance(left := with_chains(left, chains), Name | Indexed):
                raise fault(model.name, rule.place, f"{to_text(left)} is no variable, so it takes no start")
            found["start"][count] = replace(rule, name=left.name, subscripts=subscripts_of(left))
        drawn = {rule.name for rule in found["laws"]}
        found["laws"] = [*found["laws"], *(rule for rule in found["definitions"] if rule.name in drawn)]
        found["definitions"] = [rule for rule in found["definitions"] if rule.name not in drawn]
        model = replace(model, **{key: tuple(each) for key, each in found.items()})
        return _changed(model, lambda tree: with_chains(tree, chains))

    def _add(self, line: ModelLine, tree: Node) -> None:
        found, place = self.found, line.place
        if line.role == "condition":
            found["conditions"].append(replace(line, tree=tree))
            return
        if not (
            isinstance(tree, Relation)
            and len(tree.sides) == 2
            and tree.operators[0] in ("=", "sim", "iid", "->")
        ):
            if isinstance(tree, Relation) and tree.operators == ("~",):
                raise EcoverifyError(f'a law must follow "~" in "{line.as_text():.60}", such as normal(0, 1)')
            raise EcoverifyError(f'"{line.as_text():.60}" is not {_FORMS}')
        left, right = tree.sides
        if line.rate is not None:
            found["reactions"].append(
                ModelReaction(_species(left), _species(right), self._plain(line.rate), place)
            )
        elif (tree.operators[0] == "=") == isinstance(right, Law) or tree.operators[0] == "->":
            raise EcoverifyError(f'"{line.as_text():.60}" is not {_FORMS}')
        elif isinstance(left, Call) and left.function in ("corr", "cov"):
            found["correlations"].append(_correlation(left, right, place))
        elif line.role == "start":
            found["start"].append((left, ModelRule("", (), right, place)))
        elif not isinstance(right, Law) and (
            rate := solved(left, right) or (by_time(right) and not _head(left) and solved(right, left))
        ):
            variable, order, value = rate
            if self.orders.setdefault(variable.name, order) != order:
                raise EcoverifyError(f'"{variable.name}" has equations of two orders')
            found["rates"].append(ModelRule(variable.name, subscripts_of(variable), value, place))
        else:
            self._add_rule(line, left, right)

    def _add_rule(self, line: ModelLine, left: Node, right: Node) -> None:
        found, place = self.found, line.place
        if (
            isinstance(left, Apply)
            and all(isinstance(each, Name) for each in left.arguments)
            and not isinstance(right, Law)
        ):
            found["definitions"].append(
                ModelRule(left.function, left.indices, right, place, tuple(map(to_text, left.arguments)))
            )
            return
        if isinstance(left, Call) and left.function in ("mean", "var", "std"):
            raise EcoverifyError(
                'moments do not say what to draw. Give a law, such as "x ~ normal(mean, variance)"'
            )
        if not isinstance(left, Name | Indexed):
            raise EcoverifyError(f'"{line.as_text():.60}" is not {_FORMS}')
        rule = ModelRule(left.name, subscripts_of(left), right, place)
        if line.role == "observable":
            found["observables"] += [rule] if right != left else []
        elif isinstance(right, Law):
            found["noises" if right.name == "white" else "laws"].append(rule)
        elif mirror := _transposition(left, right, place):
            found["correlations"].append(mirror)
        else:
            found["definitions"].append(rule)


def _correlation(left: Call, value: Node, place: Any) -> ModelCorrelation:
    match left.arguments:
        case (Name() | Indexed() as first, Name() | Indexed() as second):
            return ModelCorrelation("corr" if left.function == "corr" else "cov", first, second, value, place)
    raise EcoverifyError(f"{to_text(left)} must be of two drawn symbols, as in corr(a[i,j], a[j,i])")


def _species(side: Node) -> tuple[tuple[Node, Name | Indexed], ...]:
    found = []
    for sign, term in () if side == integer(0) else terms_of(side):
        *count, (last, species) = factors_of(term)
        if sign < 0 or last < 0 or not isinstance(species, Name | Indexed):
            raise EcoverifyError(
                f'"{to_text(side):.60}" must be species with counts, such as "2 X + Y", or 0'
            )
        found.append((product_of(count), species))
    return tuple(found)


_RULES = ("rates", "steps", "laws", "noises", "definitions", "start", "observables", "indices")


def _changed(model: ModelEquations, change: Callable[[Node], Node]) -> ModelEquations:
    rules: Any = {
        key: tuple(replace(r, value=change(r.value)) for r in getattr(model, key)) for key in _RULES
    }
    return replace(
        model, **rules, conditions=tuple(replace(c, tree=change(c.tree)) for c in model.conditions)
    )


def _rules(model: ModelEquations) -> list[ModelRule]:
    """All its trees, each as a rule. One that defines nothing has no name."""
    found = [rule for key in _RULES for rule in getattr(model, key)]
    for each in model.reactions:
        found += [
            ModelRule(s.name, subscripts_of(s), n, each.place) for n, s in (*each.consumed, *each.produced)
        ]
    others = [(each.rate, each.place) for each in model.reactions]
    others += [(each.value, each.place) for each in model.correlations]
    others += [(each.tree, each.place) for each in model.conditions]
    return found + [ModelRule("", (), *each) for each in others]


def _with_ranges(model: ModelEquations) -> ModelEquations:
    """An index that is not in `indices` has the range of a sum over it from 1."""
    rules, known = _rules(model), {rule.name: rule for rule in model.indices}
    sums = [(part, rule.place) for rule in rules for part in walk(rule.value) if isinstance(part, Reduction)]
    letters = {name for rule in rules for each in rule.subscripts for name in names(each)}
    letters |= {part.variable for part, _ in sums if part.upper is None}
    for part, place in sums:
        if (
            part.variable in letters
            and part.upper
            and part.lower == integer(1)
            and letters.isdisjoint(names(part.upper))
        ):
            known.setdefault(part.variable, ModelRule(part.variable, (), part.upper, place))
    return replace(model, indices=tuple(known.values()))


def _is_recursion(model: ModelEquations) -> bool:
    timed = (time_place(rule.subscripts) is not None for rule in (*model.laws, *model.definitions))
    return any(timed) and all(rule.name != TIME for rule in model.indices)


def _check_one_kind(model: ModelEquations, *, is_recursion: bool) -> None:
    kinds = [
        k
        for k, has in (("rates", model.rates), ("reactions", model.reactions), ("recursions", is_recursion))
        if has
    ]
    if len(kinds) > 1:
        place = (model.reactions or model.rates)[0].place
        raise fault(
            model.name, place, f"it has both {kinds[0]} and {kinds[1]}. State the dynamics in one way"
        )
    if model.noises and not model.rates:
        cure = 'A recursion draws afresh with "e[t] ~ normal(0, 1)"'
        raise fault(model.name, model.noises[0].place, f"white noise needs a rate to enter. {cure}")


def _check_complete(model: ModelEquations, table: StatedModel) -> None:
    moving = {rule.name: rule for rule in model.rates}
    moving |= {rule.name[:-1]: rule for rule in model.steps if rule.name == following(rule.name[:-1])}
    moving |= {
        s.name: ModelRule(s.name, subscripts_of(s), n, r.place)
        for r in model.reactions
        for n, s in (*r.consumed, *r.produced)
    }
    if stray := next((rule for rule in model.start if rule.name not in moving), None):
        raise fault(
            model.name,
            stray.place,
            f'"{stray.name}" has a start, but no rate, recursion or reaction moves it',
        )
    for name, rule in moving.items():
        if name not in model.variables:
            written = to_text(symbol(name, rule.subscripts))
            if name not in {n for line in model.lines for n in names(line.tree)}:
                written = f"diff({written.replace(name, name.rpartition('_')[0], 1)}, t)"
            raise fault(model.name, rule.place, f'"{name}" has no start. Add "{written} = ..." to start')
    if bool(moving) != bool(model.until):
        cause = (
            'it does not say how long to run. Give until = "rest", "stationary" or ["t = T"]'
            if moving
            else "it has no rate, recursion or reaction, so it is one random draw, and takes no until"
        )
        raise fault(model.name, table.place("until"), cause)
    roles = dict.fromkeys([TIME] if moving else [], "the time") | dict.fromkeys(moving, "a variable")
    if TIME in moving:
        raise fault(model.name, moving[TIME].place, '"t" is the time, and cannot be a variable')
    for key, role in (
        ("indices", "an index"),
        ("laws", "drawn"),
        ("noises", "a noise"),
        ("definitions", "defined"),
        ("observables", "an observable"),
    ):
        for rule in getattr(model, key):
            if roles.setdefault(rule.name, role) != role:
                raise fault(
                    model.name, rule.place, f'"{rule.name}" is both {roles[rule.name]} and {role}. Rename one'
                )


def parameters_of(model: ModelEquations) -> Iterator[tuple[str, ModelRule]]:
    """Each use of a name that the model does not define, with the rule that has it."""
    rules = _rules(model)
    defined = {rule.name for rule in rules} | ({TIME} if model.until else set())
    for rule in rules:
        used = (name for tree in (rule.value, *rule.subscripts) for name in names(tree))
        yield from ((name, rule) for name in used if name not in defined and name not in rule.parameters)
