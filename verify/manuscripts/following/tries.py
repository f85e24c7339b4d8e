"""One try of a step under some premises, and whether the text supports the premises that it needed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

from ...model.reading.chains import is_quantity, is_range, subject, symbols
from ...notation.queries import rewritten
from ...notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Integral,
    Limit,
    Name,
    Node,
    Reduction,
    Relation,
    integer,
    names,
    walk,
)
from ...reasons import Plain, Reason
from ...steps import Outcome, Setting, decide
from .question import Attempt, LinkResult, Question
from .reasons import Unsupported

Decide = Callable[[Relation, Sequence[Relation]], Outcome]

_CONDITION_WORK = 40_000


@dataclass(frozen=True)
class Try:
    """One call of the engine. `positions` are those of its premises among the question's."""

    option: int
    attempt: Attempt
    step: Relation
    premises: tuple[Relation, ...]
    positions: tuple[int, ...]
    # The premise that was put in for the left side, if any.
    substituted: tuple[int, ...] = ()

    def finding(self, outcome: Outcome) -> LinkResult:
        used = (*self.substituted, *(self.positions[at] for at in outcome.used))
        return LinkResult(outcome=outcome, option=self.option, ground=self.attempt.ground, used=used)

    def bearing_on(self, step: Relation) -> "Try":
        kept = bearing_on(step, self.premises)
        premises, positions = (tuple(each[at] for at in kept) for each in (self.premises, self.positions))
        return replace(self, premises=premises, positions=positions)

    @property
    def may_solve(self) -> bool:
        """Whether the step gives a value to the unknown of its first premise."""
        left, right = self.step.sides
        if self.attempt.ground not in ("continues", "rearranges", "steady") or self.substituted:
            return False
        if not isinstance(left, Name | Apply | Indexed) or self.step.operators != ("=",) or not self.premises:
            return False
        # Anything at all may have a stated limit.
        limited = any(isinstance(part, Limit) for part in walk(self.premises[0]))
        return subject(left) in symbols(self.premises[0]) - symbols(right) and not limited


def bearing_on(step: Relation, premises: Sequence[Relation]) -> list[int]:
    """Without the equations for something that nothing else mentions, which say nothing of the rest."""
    kept, own, wanted = list(range(len(premises))), [symbols(premise) for premise in premises], symbols(step)

    def is_idle(at: int) -> bool:
        left, right = premises[at].sides[0], premises[at].sides[-1]
        named = {name} if (name := subject(left)) else symbols(left) - symbols(right)
        others = wanted.union(*(own[other] for other in kept if other != at))
        defines = not is_range(premises[at]) and is_quantity(left) and name not in symbols(right)
        return not own[at] & others or (defines and bool(named) and not named & others)

    while (idle := next(filter(is_idle, kept), None)) is not None:
        kept.remove(idle)
    return kept


def supported(question: Question, trial: Try, form: Relation, held: Outcome, decided: Decide) -> Outcome:
    """The outcome of a try that held, with the conditions that it inherits. Or else it is "unsupported"."""
    used = trial.finding(held).used
    conditions = [(at, condition) for at, condition in question.conditions if at in used]
    inherited = tuple(dict.fromkeys(Plain.QUOTED(condition) for _, condition in conditions))
    if trial.attempt.ground == "earlier":
        reason = Unsupported.REPLACED_PREMISE
    elif value := _example_value(question, trial, held):
        reason = Unsupported.EXAMPLE_VALUE(value)
    elif moved := _moved(question, trial, held):
        reason = Unsupported.HELD_FIXED(*moved)
    elif conditions and _breaks(conditions, question, trial, form, decided):
        reason = Unsupported.OTHER_CONDITION(inherited)
    else:
        return replace(held, conditions=(*held.conditions, *inherited))
    return replace(held, verdict="unsupported", reason=reason)


def against_hints(
    question: Question, trial: Try, form: Relation, held: Outcome, setting: Setting
) -> Reason | None:
    """Why a try that held is not confirmed, if it no longer holds once the prose's hints are heeded."""
    hints = sorted(
        pair for pair in question.hints if pair[1] in symbols(trial.step) or pair[0] == "correlated"
    )
    if numbers := _if_not_matrices({name for hint, name in hints if hint == "matrix"}, trial, setting):
        return Unsupported.NOT_MATRICES(numbers)
    traits = {(hint, name) for hint, name in hints if hint in ("random", "correlated", "real")}
    signs = {"small": "<<", "large": ">>"}
    regime = [Relation((Name(name), integer(1)), (signs[hint],)) for hint, name in hints if hint in signs]  # pyright: ignore
    if held.guessed_limit and question.names_a_limit and not regime and form.operators != ("=",):
        return Unsupported.OTHER_LIMIT(held.guesses)
    if not held.guesses or not (traits or regime):
        return None
    heeding = replace(setting, hinted=frozenset(traits), limits=setting.limits or tuple(regime[:1]))
    outcome = decide(form, [trial.premises[at] for at in bearing_on(form, trial.premises)], heeding)
    return None if outcome.verdict in ("holds", "timeout") else Unsupported.AGAINST_A_HINT(held.guesses)


def _if_not_matrices(hinted: set[str], trial: Try, setting: Setting) -> tuple[str, ...]:
    """The hinted symbols that were taken as numbers, if the step fails when they are matrices.

    The whole step is tried, since factors were cancelled from it as if they commuted.
    """
    applied = {part.function for part in walk(trial.step) if isinstance(part, Apply)}
    fresh = hinted - (setting.matrices - applied)
    # One matrix commutes with itself, though not with its derivative.
    others = (hinted | setting.matrices) & symbols(trial.step)
    if not fresh or (
        len(others) < 2 and not applied & fresh and Derivative not in map(type, walk(trial.step))
    ):
        return ()

    def bare(node: Node) -> Node | None:
        """A(t) is always a number to the engine, and A may be a matrix that depends on t."""
        is_plain = isinstance(node, Apply) and node.function in fresh and len(node.arguments) == 1
        if not (is_plain and isinstance(node, Apply) and isinstance(node.arguments[0], Name)):
            return None
        return (
            Derivative(Name(node.function), node.arguments[0], integer(node.primes))
            if node.primes > 0
            else Name(node.function)
        )

    step, *premises = (rewritten(each, bare) for each in (trial.step, *trial.premises))
    if decide(step, premises, replace(setting, matrices=setting.matrices | fresh)).verdict != "fails":
        return ()
    return tuple(sorted(fresh))


def _example_value(question: Question, trial: Try, held: Outcome) -> Relation | None:
    """An example's value, such as N = 1, that the step needed for a symbol which it keeps on both sides."""
    values = (trial.premises[at] for at in held.used if trial.positions[at] in question.examples)
    left, right = (set(walk(side)) for side in trial.step.sides)
    kept = {part for part in left & right if isinstance(part, Name)}
    return next((value for value in values if value.sides[0] in kept), None)


def _moved(question: Question, trial: Try, held: Outcome) -> tuple[Node, str] | None:
    """Gives y and b, if a derivative by b needed y = b x + e, where y or e could be fixed."""
    left, right = map(symbols, trial.step.sides)
    slopes = (part for part in walk(trial.step) if isinstance(part, Derivative))
    for slope, at in product(slopes, held.used):
        head, body = trial.premises[at].sides[0], symbols(trial.premises[at].sides[-1])
        explicit = symbols(slope.variable) & symbols(slope.body) & body
        shared = isinstance(head, Name | Indexed) and head.name in left & right & symbols(slope.body)
        if explicit and shared and body - left - right and trial.positions[at] not in question.cited:
            return head, min(explicit)
    return None


def _breaks(
    conditions: Sequence[tuple[int, Relation]],
    question: Question,
    trial: Try,
    form: Relation,
    decided: Decide,
) -> bool:
    """Whether the step is for another case than its premises, or sums a function beyond where it is given."""
    confined = tuple(
        _confined(premise, [condition for at, condition in conditions if at == position])
        for position, premise in zip(trial.positions, trial.premises, strict=True)
    )
    every = (*question.own_conditions, *(condition for _, condition in conditions))
    ranges_over = confined != trial.premises and any(isinstance(p, Integral | Reduction) for p in walk(form))
    return _exclude_each_other(every) or (
        ranges_over and decided(form, (*confined, *every)).verdict != "holds"
    )


def _confined(premise: Relation, conditions: Sequence[Relation]) -> Relation:
    """The definition of a function, with no value where its argument breaks a condition."""
    left, right = premise.sides[0], premise.sides[-1]
    own = [each for each in conditions if isinstance(left, Apply) and symbols(each) & set(names(left))]
    return Relation((left, Call("piecewise", (right, Call("and", tuple(own))))), ("=",)) if own else premise


def _exclude_each_other(conditions: Sequence[Relation]) -> bool:
    """Whether no point meets them all, as for x < a and x > a."""
    free = sorted(frozenset().union(*map(symbols, conditions)))
    anywhere = Setting(work=_CONDITION_WORK, traits=frozenset(("real", name) for name in free))
    trivial = Relation((Name(free[0]),) * 2, ("=",))
    return len(conditions) > 1 and decide(trivial, conditions, anywhere).verdict == "contradictory"
