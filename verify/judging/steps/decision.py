"""From trials to a verdict. A step fails only if it fails however its notation is settled."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ...notation.printing import to_text
from ...notation.tree import (
    Apply,
    Derivative,
    Integral,
    Law,
    Name,
    Reduction,
    Relation,
    integer,
)
from .arithmetic import matrices
from .arithmetic.balls import BITS, Ball, NoValue, Trouble, Unknown, is_zero, precision
from .arithmetic.laws import LAWS
from .methods.comparing import Finding, compare
from .outcome import Budget, Options, Outcome, OutOfTime, Setting
from .premises import Unmet, make_plan, relevant
from .structure.patterns import is_call, links, mentioned, parts
from .structure.preparation import prepared
from .structure.roles import Roles
from .structure.rules import Plan
from .trial import Trial
from .wording import as_text, described, sample_of
from .world import World
from .world.cells import MET
from .world.symbols import SOLVABLE

_SEVERITY = ("holds", "timeout", "undecided", "contradictory", "fails")
_SIZES = ("n", "N", "S", "M", "K", "k", "m", "p", "d")
_COVARIANCES = ("Sigma",)


def decide(step: Relation, premises: Sequence[Relation] = (), setting: Setting | None = None) -> Outcome:
    """Whether `step` holds wherever `premises` do. A chain holds if all its links do. Never raises."""
    setting = setting or Setting()
    budget = Budget(setting.seconds, setting.work)
    outcomes = [
        replace(decide_link(link, premises, setting, budget)[0], link=at, work=budget.work)
        for at, link in enumerate(links(step))
    ]
    worst = max(outcomes, key=lambda outcome: _SEVERITY.index(outcome.verdict))
    if worst.verdict != "holds" or len(outcomes) == 1:
        return worst
    conditions = tuple(dict.fromkeys(c for outcome in outcomes for c in outcome.conditions))
    return replace(worst, conditions=conditions, used=tuple(sorted({at for o in outcomes for at in o.used})))


def decide_link(
    step: Relation, premises: Sequence[Relation], setting: Setting, budget: Budget
) -> tuple[Outcome, Trial | None]:
    """The outcome of one link, and the trial behind it."""
    try:
        with precision(BITS):
            decision = _Decision(step, premises, setting, budget)
            outcome = decision.outcome()
            if (
                outcome.senseless
                and setting.lenient
                and (whole := _whole_matrices(decision)) != setting.matrices
            ):
                decision = _Decision(step, premises, replace(setting, matrices=whole), budget)
                outcome = decision.outcome()
            return outcome, decision.decisive
    except OutOfTime:
        if budget.work > budget.most:
            return Outcome("timeout", "It takes more computing than one step is allowed."), None
        return Outcome("timeout", f"Time ran out, after {setting.seconds:g} s on the processor."), None
    except MemoryError:
        return Outcome("timeout", "Memory ran out."), None
    except (Unknown, RecursionError) as error:
        return Outcome(
            "undecided",
            f"It cannot be evaluated: {error if isinstance(error, Unknown) else 'it is nested too deeply'}.",
        ), None
    except Exception as error:
        return Outcome("undecided", f"The check crashed: {type(error).__name__}: {error}"), None


class _Decision:
    def __init__(
        self, step: Relation, premises: Sequence[Relation], setting: Setting, budget: Budget
    ) -> None:
        self.setting, self.budget = setting, budget
        self.positions = relevant(step, premises) if setting.lenient else list(range(len(premises)))
        self.step, self.premises, self.words = prepared(step, [premises[at] for at in self.positions])
        self.roles = Roles([self.step, *self.premises], setting)
        self.without: set[int] = set()
        self.decisive: Trial | None = None

    def _trial(self, options: Options, roles: Roles | None = None, points: int | None = None) -> Trial:
        roles = roles or self.roles
        return Trial(make_plan(roles, options, self.budget, self.without), roles.trees[0]).run(points)

    def outcome(self) -> Outcome:
        if type(self.step.sides[1]) is Law or self.step.operators[0] in (
            "in",
            "notin",
            "subset",
            "->",
            "<<",
            ">>",
            "iid",
        ):
            return Outcome("undecided", "A statement of this kind is not checked.")
        try:
            first = self._trial(Options())
        except Unmet as unmet:
            return self._unmet(unmet)
        if self.setting.lenient:
            self.without |= first.plan.skipped
        for _ in range(3 if self.setting.lenient else 0):
            if first.failed or first.holds or not first.blamed:
                break
            self.without.add(max(first.blamed, key=lambda at: (first.blamed[at], at)))
            first = self._trial(Options())
        trials = [first]
        for trial in self._alternatives(first):
            if trial is not first:
                trials.append(trial)
            if trial.holds and (not self.setting.lenient or self.step.operators[0][0] in "<>"):
                trial.search()
            if trial.holds and (other := self._on_other_branches(trial)):
                trials[-1] = other
            elif trial.holds:
                return self._held(trial)
        failed = [trial for trial in trials if trial.failed]
        if not failed:
            return self._without_points(trials[0])
        doubts = [next(trial.doubts(), "") for trial in failed]
        if all(doubts):
            return self._annotated(Outcome("undecided", f"The sides differ, but {doubts[0]}."), failed[0])
        return self._failed(
            failed[doubts.index("")], any(map(_is_telling, (f for t in trials for f in t.held)))
        )

    def _on_other_branches(self, trial: Trial) -> Trial | None:
        """Where some symbol of a premise must be negative, it could be any of them."""
        plan = trial.plan
        for choice in plan.other_unknowns if plan.signed and not plan.options.solve_for else ():
            try:
                other = self._trial(replace(plan.options, solve_for=(choice,)), plan.roles, 4)
            except Unmet:
                continue
            if other.failed and not self._idle_symbols(other.plan, other.failed[0].world):
                other.held += trial.held
                return other
        return None

    def _idle_symbols(self, plan: Plan, world: World) -> list[tuple[int, str]]:
        """Symbols that a premise stops depending on in `world`, where a factor of it vanishes."""
        found = []
        for rule in (rule for rule in plan.rules if rule.unknown == rule.symbol[0]):
            try:
                solved = _solved(plan, world)
                for position, name in plan.other_unknowns:
                    if (
                        position in rule.premises
                        and name in mentioned(rule.body)
                        and (name, (), ()) in world.cells
                    ):
                        moved = world.value(rule.body, {**solved, name: world.cells[name, (), ()] * 1.03125})
                        found += [(position, name)] * is_zero(moved)
            except (NoValue, Trouble):
                continue
        return found

    def _alternatives(self, first: Trial) -> Iterator[Trial]:
        yield first
        for options, roles in self._choices(first):
            try:
                yield self._trial(options, roles)
            except Unmet:
                continue
        if first.failed:
            yield from self._after_dividing(first)

    def _after_dividing(self, first: Trial) -> Iterator[Trial]:
        """From (a - b)(x - y) = 0 follows x = y, if the step has no more to do with a and b."""
        idle = self._idle_symbols(first.plan, first.failed[0].world)
        dropped = {rule.symbol[0] for rule in first.plan.rules if rule.unknown}
        for position, name in idle[:2]:
            words = ("a factor that the step divides by is not zero",)
            with suppress(Unmet):
                trial = self._trial(Options(words, solve_for=((position, name),)))
                if trial.holds and not dropped.intersection(mentioned(self.step)) - self._needed(trial):
                    yield trial

    def _needed(self, trial: Trial) -> set[str]:
        """The symbols that cannot be changed alone without breaking the step."""
        world = trial.held[0].world
        solved = _solved(trial.plan, world)
        needed = set(solved)
        for (name, indices, part), value in list(world.cells.items()):
            with suppress(NoValue, Trouble):
                if not (
                    indices or part or compare(world, self.step, {**solved, name: value * 1.03125}).holds
                ):
                    needed.add(name)
        return needed

    def _choices(self, first: Trial) -> Iterator[tuple[Options, Roles | None]]:
        """The other things that the author may have meant."""
        roles, plan, found = self.roles, first.plan, self.roles.parts
        if any(type(p) is Integral and p.upper is None for p in found) and (
            not first.failed or first.failed[0].world.doubts
        ):
            yield Options(whole_line=True), None
        if any(type(p) is Law and len(LAWS.get(p.name, (0, {}))[1]) > 1 for p in found):
            yield Options(convention=1), None
        unsized = any(
            type(p) is Reduction and p.upper is None and not roles.range_of(p.variable) for p in found
        )
        unsized |= any(type(size) is tuple for shape in roles.shapes.of.values() for size in shape) or any(
            is_call(p, "identity") and not p.arguments for p in found
        )
        free = plan.free(self.step)
        for name in (
            [n for n in _SIZES if n in free and n not in roles.indices and (n, 0) not in roles.shapes.of][:2]
            if unsized
            else ()
        ):
            sized = Roles(roles.trees, self.setting)
            sized.whole.add(name)
            sized.counts.add(name)
            yield Options((f"{name} is the number of terms or rows",), size=name), sized
        square = [
            name for (name, _), (rows, columns) in roles.shapes.of.items() if rows == columns and name in free
        ]
        square = [name for name in square if self.setting.lenient or name.partition("_")[0] in _COVARIANCES]
        if square:
            yield (
                Options(
                    (f"{' and '.join(square)} {'are' if square[1:] else 'is'} symmetric",),
                    symmetric=frozenset(square),
                ),
                None,
            )
        if not first.failed:
            return
        if roles.variables and any(
            rule.symbol[0] not in roles.variables and not rule.unknown for rule in plan.rules
        ):
            yield Options(dependents_first=True), None
        yield from self._with_constants(first)

    def _with_constants(self, first: Trial) -> Iterator[tuple[Options, Roles]]:
        """A solution of a differential equation may name its starting value, or a constant of its own."""
        solved = {rule.symbol[0]: rule.parameters[0] for rule in first.plan.rules if rule.order}
        new = [
            name
            for name in mentioned(self.step)
            if name not in mentioned(*self.premises) and name not in self.roles.variables
        ]
        starts = [
            Relation((Name(f"{name}_0"), Apply(name, (integer(0),))), ("=",))
            for name in solved
            if f"{name}_0" in new
        ]
        if starts:
            yield Options(tuple(map(to_text, starts))), Roles([*self.roles.trees, *starts], self.setting)
        elif (
            len(new) == 1
            and len(set(solved.values())) == 1
            and self.step.operators == ("=",)
            and solved.keys() & set(self.roles.through_definitions(self.step))
        ):
            steady = Relation((Derivative(Name(new[0]), Name(*set(solved.values()))), integer(0)), ("=",))
            options = Options(
                (f"{new[0]} is a suitable constant",), solve_for=((len(self.premises), new[0]),)
            )
            yield options, Roles([steady, *self.premises, self.step], self.setting)

    def _annotated(self, outcome: Outcome, trial: Trial) -> Outcome:
        worlds = [finding.world for finding in (*trial.held, *trial.failed)]
        used = {at for world in worlds for at in world.used}
        reach = trial.plan.reach(trial.step)
        used.update(
            at
            for d in (*trial.plan.constraints, *trial.plan.filters)
            if reach & trial.plan.reach(d.relation)
            for at in d.premises
        )
        dummies = trial.plan.dummies.difference(mentioned(trial.step))
        left, right = (set(trial.plan.free(side)) - dummies for side in trial.step.sides)
        self.decisive = trial
        return replace(
            outcome,
            used=tuple(self.positions[at] for at in sorted(used) if at < len(self.positions)),
            skipped=tuple(
                self.positions[at] for at in sorted(trial.plan.skipped) if at < len(self.positions)
            ),
            opaque=tuple({node: None for world in worlds for node in world.opaque}),
            one_sided=tuple(sorted(name.strip() for name in left ^ right)),
        )

    def _held(self, trial: Trial) -> Outcome:
        conditions = [*self.words, *trial.conditions()]
        if not self.setting.lenient:
            conditions += [f"{name} > 0" for name in dict.fromkeys(trial.needs_positive())]
            constants = [
                name
                for name in _averaged_names(trial.step)
                if name not in self.roles.random | self.roles.whole and not trial.plan.is_ruled(name)
            ]
            if constants:
                conditions.append(f"{', '.join(constants)} {'are' if constants[1:] else 'is'} not random")
        count = len(trial.held)
        where = f"at {count} points" if count > 1 else "as numbers"
        verb = "The sides agree" if trial.step.operators == ("=",) and not trial.method else "It holds"
        searched = (
            ", and a search found no worse one" if trial.step.operators[0][0] in "<>" and count > 1 else ""
        )
        outcome = self._annotated(
            Outcome("holds", f"{verb} {where}{searched}.", conditions=tuple(conditions)), trial
        )
        samples = (
            () if self.setting.lenient else tuple(sample_of(finding, trial.step) for finding in trial.held)
        )
        return replace(outcome, samples=samples, vanishes=not any(map(_is_telling, trial.held)))

    def _failed(self, trial: Trial, partly: bool) -> Outcome:
        finding = trial.simplest_failure()
        point, values = described(finding.world, trial.step), (finding.left, finding.right)
        digits = next((n for n in range(6, 40) if as_text(values[0], n) != as_text(values[1], n)), 6)
        sides = tuple(as_text(value, digits) for value in values)
        at = f"At {', '.join(f'{name} = {value}' for name, value in point.items())}, the" if point else "The"
        subject = "derivative of the left side" if self.words and "constant" in self.words[0] else "left side"
        other = "right side" if subject == "left side" else "derivative of the right side"
        reason = f"{at} {subject} is {sides[0]} and the {other} is {sides[1]}. {finding.note}".strip()
        if trial.method and trial.method.__name__ == "remainder":
            reason = finding.note
        samples = (sample_of(finding, trial.step),)
        partly = partly or any(f.near for f in trial.failed)
        return self._annotated(Outcome("fails", reason, point, sides, samples, partly=partly), trial)

    def _without_points(self, trial: Trial) -> Outcome:
        if trial.unknown:
            reason = f"It cannot be evaluated: {trial.unknown}."
        elif trial.trouble:
            reason = f"There is no verdict, because {trial.trouble.most_common(1)[0][0]}."
        elif trial.lacking.keys() <= {MET, SOLVABLE} and not trial.held:
            return Outcome(
                "contradictory",
                "No point was found that meets all the premises. They seem to contradict each other.",
            )
        else:
            causes = [cause for cause, _ in trial.lacking.most_common() if cause not in (MET, SOLVABLE)] or [
                MET
            ]
            reason = f"{'Too few points were' if trial.held else 'No point was'} found where {causes[0]}."
        senseless = trial.lacking.keys() == {matrices.SHAPES} and not trial.held
        return self._annotated(Outcome("undecided", reason, senseless=senseless), trial)

    def _unmet(self, unmet: Unmet) -> Outcome:
        text = to_text(self.premises[unmet.position])
        if unmet.cause:
            return Outcome("undecided", f"The premise {text} cannot be used: {unmet.cause}.")
        if unmet.certain:
            return Outcome(
                "contradictory", f"The premises contradict each other: no point meets {text} and the rest."
            )
        return Outcome(
            "contradictory",
            f"No point was found that meets {text} and the other premises, so they seem contradictory.",
        )


def _solved(plan: Plan, world: World) -> dict[str, Ball]:
    """The value of each symbol that a premise is solved for."""
    unknowns = (rule.symbol[0] for rule in plan.rules if rule.unknown == rule.symbol[0])
    return {name: world.value(world.named(name), {}) for name in unknowns}


def _whole_matrices(decision: _Decision) -> frozenset[str]:
    """Without those that always have an index here: x_i may be an entry of x, not one of many vectors."""
    bare = {part.name for part in decision.roles.parts if type(part) is Name}
    return decision.setting.matrices & {*bare, ""}


def _is_telling(held: Finding) -> bool:
    """Sides that agree only where a common factor vanishes do not hold in part."""
    return not all(is_zero(x) for side in (held.left, held.right) for x in matrices.entries(side))


def _averaged_names(step: Relation) -> list[str]:
    return mentioned(*(part.arguments[0] for part in parts(step) if is_call(part, "mean", "var", "cov")))
