"""Turns premises into a plan. Each defines a symbol, is solved for one, or is met by moving many."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from ...evaluation.balls.laws import LAWS, SAID
from ...evaluation.balls.scalars import CannotEvaluate, Imprecise, NoValue, acb, is_zero
from ...notation.queries import (
    BINDERS,
    SYMBOLS,
    differentiated,
    free_parts,
    is_asymptotic,
    is_call,
    mentioned,
    name_of,
    parts,
    statements_of,
)
from ...notation.tree import Apply, Call, Derivative, Law, Name, Node, Product, Relation
from ...reasons import Reason
from ..outcome import Budget, Options, OverBudget
from ..point import RandomPoint, meeting_premises
from ..point.constraints import instances, residuals
from ..reasons import StepDoubt
from ..structure.roles import Roles
from ..structure.rules import Demand, Plan
from .definitions import (
    demand_of,
    index_conditions,
    inlined,
    is_circular,
    is_open,
    may_define,
    rule_for,
    with_definition,
)
from .unknowns import candidates_in, is_two_valued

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
    try:
        with budget.rationed(work):
            yield
    except OverBudget:
        budget.check()
        raise Unmet(position, False) from None


class _Planner:
    """Adds premises to its `plan`, one at a time."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.roles, self.policy = plan, plan.roles, plan.roles.setting.policy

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
            self._doubt(StepDoubt.PREMISE_UNUSED(position + 1))
        elif not is_call(right, "reals", "complexes"):
            demand = (
                demand_of(self.plan, link, origin)
                if link not in index_conditions(self.plan)
                else Demand(link, origin)
            )
            trial = replace(self.plan, filters=(*self.plan.filters, demand))
            try:
                if not any(True for _ in self._points(trial, 40)) and self.policy.premises.skips_unmet:
                    raise Unmet(position, False)
                self.plan = trial
            except CannotEvaluate:
                self._doubt(StepDoubt.PREMISE_UNUSED(position + 1))

    def _doubt(self, doubt: Reason) -> None:
        self.plan = replace(self.plan, doubts=(*self.plan.doubts, doubt))

    def implies(self, law: Relation, link: Relation) -> bool:
        """Whether an equation holds for any parameters of a stated law."""
        self.take(0, law)
        with suppress(CannotEvaluate):
            return link.operators == ("=",) and self._probe(demand_of(self.plan, link, frozenset())) == []
        return False

    def _law(self, left: Node, law: Law, link: Relation, origin: frozenset[int]) -> None:
        rule = rule_for(self.plan, left, law, link, origin)
        if rule and rule.symbol[0] in self.roles.correlated:
            self._moments(left, law, min(origin))
        elif (
            rule
            and LAWS.get(law.name, (0,))[0] == len(law.parameters)
            and is_open(self.plan, rule)
            and name_of(left) not in self.plan.reach(law)
        ):
            self.plan = self.plan.with_rule(rule)
        else:
            self._doubt(StepDoubt.LAW_UNUSED(min(origin) + 1))

    def _moments(self, variable: Node, law: Law, position: int) -> None:
        """Laws do not say how correlated variables go together, so only a mean and a variance are kept."""
        plain = law.name == "normal" and not self.plan.conventions.get(law.name)
        moments = law.parameters if plain else law.parameters * 2 if law.name == "poisson" else ()
        for kind, value in zip(("mean", "var"), moments, strict=False):
            self._equation(Relation((Call(kind, (variable,)), value), ("=",)), position)
        self._doubt(StepDoubt.JOINT_LAW(name_of(variable)))

    def _equation(self, link: Relation, position: int) -> None:
        origin = frozenset({position})
        wanted = dict(self.plan.options.solve_for).get(position)
        for target, body in (link.sides, link.sides[::-1]) if not wanted else ():
            rule = rule_for(self.plan, target, body, link, origin)
            if (
                rule
                and is_open(self.plan, rule)
                and not is_circular(self.plan, rule, target, body)
                and may_define(self.plan, rule, body)
            ):
                self.plan = with_definition(self.plan, rule, link)
                return
        expanded, origin = inlined(self.plan, link, origin)
        demand = demand_of(self.plan, expanded, origin)
        try:
            sample = self._probe(demand)
            if sample is not None and not sample:
                return
            if (sample is None or sample == [acb]) and self._solve_for_one(link, expanded, origin, position):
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

    def _solve_for_one(
        self, written: Relation, link: Relation, origin: frozenset[int], position: int
    ) -> bool:
        wanted = dict(self.plan.options.solve_for).get(position)
        candidates = [
            rule for rule in candidates_in(self.plan, link, origin) if wanted in (None, rule.symbol[0])
        ]
        natural = [
            r for r in candidates[:1] if r.order or r.parameters or r.symbol[0] in self.roles.variables
        ]
        solved = frozenset(rule.symbol[0] for rule in self.plan.rules if rule.unknown)
        rounds = [
            (rule, signed)
            for group in (natural, candidates[: self.policy.sampling.unknowns])
            for signed in ((True,) if is_two_valued(self.roles, written) else (False, True))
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
