"""Turns premises into a plan. Each defines a symbol, is solved for one, or is met by moving many."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from ...evaluation.balls.laws import LAWS, SAID
from ...evaluation.balls.scalars import CannotEvaluate, Imprecise, NoValue, acb, is_zero
from ...model import letters
from ...notation.queries import (
    AVERAGES,
    BINDERS,
    SYMBOLS,
    difference,
    differentiated,
    free_parts,
    is_asymptotic,
    is_call,
    mentioned,
    name_of,
    parts,
    rewritten,
    statements_of,
)
from ...notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Law,
    Name,
    Node,
    Power,
    Product,
    Relation,
    children,
    integer,
)
from ..outcome import Budget, Options, OutOfTime
from ..point import RandomPoint, meeting_premises
from ..point.constraints import instances, is_random, residuals
from ..reasons import Doubt
from ..structure.roles import Roles
from ..structure.rules import Demand, Plan, Rule
from .definitions import Definer

_PERIODIC = ("sin", "cos", "tan", "cot", "sec", "csc", "abs", "floor", "ceil", "sign", "Theta", "min", "max")
_PROBES = 100


class Unmet(Exception):
    """No point was found that meets a premise together with those before it."""

    def __init__(self, position: int, certain: bool, cause: str = "") -> None:
        self.position, self.certain, self.cause = position, certain, cause


def make_plan(roles: Roles, options: Options, budget: Budget, without: Collection[int] = ()) -> Plan:
    plan = Plan(roles, options, budget, skipped=frozenset(without))
    planner = _Planner(replace(plan, conventions=_conventions(plan)))
    statements = [
        (at, link)
        for at, premise in enumerate(roles.trees[1:])
        if at not in without
        for link in statements_of(premise)
    ]
    policy = roles.setting.policy.premises
    if not policy.in_given_order:
        statements.sort(key=lambda pair: planner.rank(pair[1]))
    for position, link in statements:
        try:
            with _rationed(budget, policy.work, position):
                planner.take(position, link)
        except Unmet:
            if not policy.skips_unmet and link.operators != ("~",):
                raise
            planner.plan = replace(planner.plan, skipped=planner.plan.skipped | {position})
    return planner.plan


def _conventions(plan: Plan) -> dict[str, int]:
    """The convention of each law for which the prose or a premise shows it.

    A premise such as E[X] = k theta is an identity in the right convention, and a constraint in another.
    """
    roles, found = plan.roles, {}
    for law in (part for part in roles.parts if type(part) is Law and part.name in SAID):
        last = [name_of(each) for each in law.parameters[-1:] if type(each) in SYMBOLS]
        for trait, turn in SAID[law.name].items():
            found |= {law.name: turn} if roles.setting.said(trait).intersection(last) else {}
    for stated in roles.statements:
        variable, law = stated.sides
        if type(law) is not Law or len(LAWS.get(law.name, (0, {}))[1]) < 2:
            continue
        moments = (Call("mean", (variable,)), Call("var", (variable,)))
        for link in (link for link in roles.statements if set(moments) & set(link.sides)):
            fitting = [
                n for n in (0, 1) if _Planner(replace(plan, conventions={law.name: n})).implies(stated, link)
            ]
            found |= {law.name: fitting[0]} if len(fitting) == 1 else {}
    return found


@contextmanager
def _rationed(budget: Budget, work: float, position: int) -> Iterator[None]:
    """Makes a premise `Unmet` once it has taken `work`, so that it cannot use up the whole step's."""
    most, budget.most = budget.most, min(budget.most, budget.work + work)
    try:
        yield
    except OutOfTime:
        budget.most = most
        budget.check()
        raise Unmet(position, False) from None
    finally:
        budget.most = most


class _Planner(Definer):
    def rank(self, link: Relation) -> tuple[int, ...]:
        """Plain definitions go first, so that what remains is solved in terms of them."""
        left, right = link.sides
        if type(right) is Law:
            return (0,)
        if link.operators[0] not in ("=", "~", "propto"):
            return (9,)
        defines = type(left) in SYMBOLS and name_of(left) not in mentioned(right)
        general = type(left) is Apply and all(
            type(a) is Name and a.name in mentioned(right) for a in left.arguments
        )
        differential = any(type(part) is Derivative or differentiated(part) for part in parts(link))
        return (
            1,
            link.operators[0] == "~",
            differential and defines,
            not general,
            not (defines or differential),
        )

    def take(self, position: int, link: Relation) -> None:
        (left, right), (operator,) = link.sides, link.operators
        origin = frozenset({position})
        if type(right) is Law:
            self._law(left, right, link, origin)
        elif operator == "propto":
            constant = Name(f"·constant {position}")
            self._equation(Relation((left, Product(((1, constant), (1, right)))), ("=",)), position)
        elif operator in ("=", "~") and not is_call(right, "range", "set"):
            self._equation(link, position)
        elif operator == "->" and is_asymptotic(self.roles.trees[0]):
            pass
        elif operator in ("->", "sim", "iid", "subset"):
            self.plan = replace(self.plan, doubts=(*self.plan.doubts, Doubt.PREMISE_UNUSED(position + 1)))
        elif not is_call(right, "reals", "complexes"):
            demand = self._demand(link, origin) if link not in self.guards else Demand(link, origin)
            trial = replace(self.plan, filters=(*self.plan.filters, demand))
            try:
                if not any(True for _ in self._points(trial, 40)) and self.policy.premises.skips_unmet:
                    raise Unmet(position, False)
                self.plan = trial
            except CannotEvaluate:
                self.plan = replace(self.plan, doubts=(*self.plan.doubts, Doubt.PREMISE_UNUSED(position + 1)))

    def implies(self, law: Relation, link: Relation) -> bool:
        """Whether an equation holds for any parameters of a stated law."""
        self.take(0, law)
        with suppress(CannotEvaluate):
            return link.operators == ("=",) and self._probe(self._demand(link, frozenset())) == []
        return False

    def _law(self, left: Node, law: Law, link: Relation, origin: frozenset[int]) -> None:
        rule = self._pattern(left, law, link, origin)
        if rule and rule.symbol[0] in self.roles.correlated:
            self._moments(left, law, min(origin))
        elif (
            rule
            and LAWS.get(law.name, (0,))[0] == len(law.parameters)
            and self._is_open(rule)
            and name_of(left) not in self.plan.reach(law)
        ):
            self.plan = self.plan.with_rule(rule)
        else:
            self.plan = replace(self.plan, doubts=(*self.plan.doubts, Doubt.LAW_UNUSED(min(origin) + 1)))

    def _moments(self, variable: Node, law: Law, position: int) -> None:
        """Laws do not say how correlated variables go together, so only a mean and a variance are kept."""
        plain = law.name == "normal" and not self.plan.conventions.get(law.name)
        moments = law.parameters if plain else law.parameters * 2 if law.name == "poisson" else ()
        for kind, value in zip(("mean", "var"), moments, strict=False):
            self._equation(Relation((Call(kind, (variable,)), value), ("=",)), position)
        doubt = Doubt.JOINT_LAW(name_of(variable))
        self.plan = replace(self.plan, doubts=(*self.plan.doubts, doubt))

    def _equation(self, link: Relation, position: int) -> None:
        origin = frozenset({position})
        wanted = dict(self.plan.options.solve_for).get(position)
        for target, body in (link.sides, link.sides[::-1]) if not wanted else ():
            rule = self._pattern(target, body, link, origin)
            if (
                rule
                and self._is_open(rule)
                and not self._is_circular(rule, target, body)
                and self._may_define(rule, body)
            ):
                self._add(rule, link)
                return
        inlined, origin = self._inlined(link, origin)
        demand = self._demand(inlined, origin)
        try:
            sample = self._probe(demand)
            if sample is not None and not sample:
                return
            if (sample is None or sample == [acb]) and self._solve_for_one(link, inlined, origin, position):
                return
            trial = replace(self.plan, constraints=(*self.plan.constraints, demand))
            if not any(True for _ in self._points(trial, self.policy.sampling.starts)):
                if any(type(part) in BINDERS and self._functions_in(part) for part in parts(link)):
                    raise CannotEvaluate("no function was found that meets it")
                raise Unmet(position, sample == [acb] and not self.plan.constraints)
        except CannotEvaluate as error:
            raise Unmet(position, False, str(error)) from None
        self.plan = replace(trial, pointwise=trial.pointwise | self._functions_in(link))

    def _points(self, plan: Plan, tries: int) -> Iterator[RandomPoint]:
        for number in range(_PROBES, _PROBES + tries):
            try:
                yield meeting_premises(RandomPoint(plan, number - _PROBES * (number < _PROBES + 20)))
            except (NoValue, Imprecise):
                continue

    def _probe(self, demand: Demand) -> list[type] | None:
        """Empty if the equation already holds, else the types of its sides. None if it has no value."""
        agreed = 0
        for point in self._points(self.plan, 15):
            try:
                if not all(map(is_zero, residuals(point, demand))):
                    env = next(instances(point, demand))
                    return list({type(point.value(side, env)) for side in demand.relation.sides})
            except (NoValue, Imprecise):
                continue
            if (agreed := agreed + 1) == 4:
                break
        return [] if agreed else None

    def _functions_in(self, link: Node) -> frozenset[str]:
        """The functions about which `link` may speak for all values of their variables."""
        variables = {name for name in self.plan.reach(link) if name in self.roles.variables}
        uses = [part for part in parts(link) if type(part) is Apply and mentioned(*part.arguments)]
        counts = Counter(use.function for use in uses)
        applied = {
            use.function for use in uses if counts[use.function] > 1 or Name in map(type, use.arguments)
        }
        bare = {
            name
            for name in variables
            if any(type(p) is not Apply and name_of(p) == name for p in free_parts(link))
        }
        return frozenset(name for name in applied | bare if not self.plan.is_ruled(name) or name in bare)

    def _candidates(self, link: Relation, origin: frozenset[int]) -> list[Rule]:
        """What the equation could be solved for, the most natural first."""
        roles, residual = self.roles, difference(*link.sides)
        mentions = list(free_parts(link))
        counts = Counter(name_of(part) for part in mentions)
        derivatives = {part: found for part in parts(link) if (found := differentiated(part))}
        inside = {kind: set[str]() for kind in ("awkward", "barred")}
        for part in parts(link):
            if is_call(part, *_PERIODIC):
                inside["awkward"].update(mentioned(part))
            elif type(part) is Apply and not self.plan.is_ruled(part.function):
                inside["barred"].update(mentioned(*children(part)))
            elif type(part) is Derivative:
                inside["barred"].update(
                    name
                    for name in mentioned(part)
                    if name in roles.variables or name in roles.differentiating
                )
            elif is_call(part, *AVERAGES):
                inside["barred"].update(roles.random.intersection(mentioned(part)))
        random = is_random(RandomPoint(self.plan, 0), link)
        ranked = []
        # What an integral or a value at one place says of a function, it does not say of each of its values.
        bound = {
            inner
            for binder in parts(link)
            if type(binder) in BINDERS
            for inner in parts(binder.body)
            if binder.variable in mentioned(inner) and type(inner) is not Name
        }
        for target in (each for each in dict.fromkeys([*derivatives, *mentions]) if each not in bound):
            name = name_of(derivatives[target][0] if target in derivatives else target)
            if target not in derivatives and (name in inside["barred"] or getattr(target, "primes", 0)):
                continue
            if (
                name in roles.indices
                or (name, len(getattr(target, "indices", ()))) in roles.shapes.of
                or (random and name not in roles.random)
            ):
                continue
            unknown = name if type(target) is Name else f"·{name}"
            body = rewritten(residual, lambda part, t=target, u=unknown: Name(u) if part == t else None)
            rule = self._pattern(target, body, link, origin)
            if (
                not rule
                or not self._is_open(rule)
                or (self.plan.is_ruled(name) and type(target) is not Indexed)
            ):
                continue
            if type(target) is not Name and self._is_circular(rule, target, body):
                continue
            if type(target) is Name and any(
                name in self.plan.reach(r.body) and r.unknown and r.unknown != r.symbol[0]
                for r in self.plan.rules
            ):
                continue
            nested = any(r.unknown and name in self.plan.reach(r.body) for r in self.plan.rules)
            hidden = any(name in self.plan.reach(Name(other)) for other in counts if other != name)
            fixed = name in roles.whole or name in roles.moving or name in roles.differentiating
            natural = (
                name in roles.setting.guesses
                or bool(rule.order)
                or name in roles.variables
                or type(target) is Apply
            )
            order = (
                not natural,
                -rule.order,
                fixed,
                name in roles.bounds,
                nested,
                name in inside["awkward"],
                counts[name] + hidden,
                len(ranked),
            )
            ranked.append((order, replace(rule, unknown=unknown)))
        return [rule for _, rule in sorted(ranked, key=lambda pair: pair[0])]

    def _solve_for_one(
        self, written: Relation, link: Relation, origin: frozenset[int], position: int
    ) -> bool:
        wanted = dict(self.plan.options.solve_for).get(position)
        candidates = [rule for rule in self._candidates(link, origin) if wanted in (None, rule.symbol[0])]
        natural = [
            r for r in candidates[:1] if r.order or r.parameters or r.symbol[0] in self.roles.variables
        ]
        solved = frozenset(rule.symbol[0] for rule in self.plan.rules if rule.unknown)
        rounds = [
            (rule, signed)
            for group in (natural, candidates[: self.policy.sampling.unknowns])
            for signed in ((True,) if self._is_two_valued(written) else (False, True))
            for rule in group
        ]
        for rule, signed in dict.fromkeys(rounds):
            name = rule.symbol[0]
            trial = self.plan.with_rule(rule)
            if signed or wanted:
                trial = replace(trial, signed=trial.signed | solved | {name})
            if rule.order or self._has_solutions(
                trial, Demand(link, origin), 10 if rule is candidates[0] else 5
            ):
                others = tuple(
                    (position, r.symbol[0]) for r in candidates[:6] if r is not rule and not natural
                )
                pointwise = frozenset() if rule in natural else self._functions_in(written)
                self.plan = replace(
                    trial, pointwise=trial.pointwise | pointwise, other_unknowns=trial.other_unknowns + others
                )
                return True
        return False

    def _is_two_valued(self, link: Relation) -> bool:
        """Whether it lists the values of a spin or an indicator, as s^2 = 1 does: every root counts."""
        symbols = {part for part in free_parts(link) if name_of(part) not in self.roles.indices}
        if len(symbols) != 1 or symbols & set(self.roles.trees[0].sides):
            return False
        own = next(iter(symbols))
        # A unit variance is written in the same way.
        setting = self.roles.setting
        is_deviation = type(own) is Name and setting.letter(own.name, whole=True) in letters.DEVIATIONS
        if is_deviation or name_of(own) in setting.said("positive"):
            return False
        square, size = Power(own, integer(2)), Call("abs", (own,))
        return type(own) is Indexed or set(link.sides) in (
            {square, integer(1)},
            {square, own},
            {size, integer(1)},
        )

    def _has_solutions(self, plan: Plan, demand: Demand, tries: int) -> bool:
        for point in self._points(plan, tries):
            try:
                if all(map(is_zero, residuals(point, demand))):
                    return True
            except (NoValue, Imprecise):
                continue
        return False


def relevant(step: Relation, premises: Sequence[Relation]) -> list[int]:
    """The premises that share a symbol with the step, or with another that does."""
    names, own = set(mentioned(step)), [set(mentioned(premise)) for premise in premises]
    names.update(part.variable for part in parts(step) if type(part) in BINDERS)
    kept: list[int] = []
    while fresh := [at for at, theirs in enumerate(own) if at not in kept and theirs & names]:
        kept += fresh
        names.update(*(own[at] for at in fresh))
    return sorted(kept)
