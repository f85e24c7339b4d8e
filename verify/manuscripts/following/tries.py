"""One try of a step under some premises, and whether the text supports the premises that it needed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

from ...model.reading.chains import is_quantity, is_range, is_statistic, subject, symbols
from ...notation.queries import BINDERS, SYMBOLS, free_parts, is_call, name_of, parts, rewritten
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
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
    names,
    walk,
)
from ...reasons import Plain, Reason
from ...steps import Outcome, Setting, decide
from .question import Attempt, LinkResult, Question
from .reasons import Unsupported

Decide = Callable[[Relation, Sequence[Relation]], Outcome]

_CONDITION_WORK = 40_000
_ENDLESS = Constant("inf")
_SMOOTH = ("exp", "log", "ln", "binomial", "Gamma")


@dataclass(frozen=True)
class Try:
    """One call of the engine. `positions` are those of its premises among the question's."""

    option: int
    attempt: Attempt
    step: Relation
    premises: tuple[Relation, ...]
    positions: tuple[int, ...]
    # The premises that were put in for the left side, or if `inner` for parts of it.
    substituted: tuple[int, ...] = ()
    inner: bool = False

    def finding(self, outcome: Outcome) -> LinkResult:
        used = (*self.substituted, *(self.positions[at] for at in outcome.used))
        return LinkResult(outcome=outcome, option=self.option, ground=self.attempt.ground, used=used)

    def bearing_on(self, step: Relation) -> "Try":
        kept = bearing_on(step, self.premises)
        premises, positions = (tuple(each[at] for at in kept) for each in (self.premises, self.positions))
        return replace(self, premises=premises, positions=positions)

    def written_out(self) -> "Try | None":
        """The try with each term of its left side that a premise gives whole, such as P(A | B), replaced.

        The engine could impose such a premise only at one point.
        """
        left, right = self.step.sides
        values = {
            each.sides[0]: at
            for at, each in enumerate(self.premises)
            if each.operators == ("=",) and _is_given_whole(each, left) and each.sides[0] not in walk(right)
        }
        taken: dict[int, None] = {}

        def value(part: Node) -> Node | None:
            if part is left or part not in values:
                return None
            taken[values[part]] = None
            return self.premises[values[part]].sides[1]

        step = Relation((rewritten(left, value), right), self.step.operators) if values else self.step
        if not taken:
            return None
        rest = [at for at in range(len(self.premises)) if at not in taken]
        premises, positions = (tuple(each[at] for at in rest) for each in (self.premises, self.positions))
        put_in = (*self.substituted, *(self.positions[at] for at in taken))
        return replace(
            self, step=step, premises=premises, positions=positions, substituted=put_in, inner=True
        )

    @property
    def continues(self) -> bool:
        """Whether it compares the right side with an earlier value of the whole left side."""
        return bool(self.substituted) and not self.inner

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


def _is_given_whole(premise: Relation, side: Node) -> bool:
    """Whether a premise gives the value of a term that has no rule in the engine, wherever `side` has it."""
    term, value = premise.sides
    match term:
        case Apply(arguments=arguments):
            is_whole = not all(isinstance(each, Name) for each in arguments)
        case Power(Name(), exponent):
            is_whole = bool(symbols(exponent))
        case _:
            is_whole = is_call(term, "prob", "norm")
    if not is_whole or term in walk(value) or term not in walk(side):
        return False
    # What f(2 x) is at one x says nothing of its slope or its sum.
    moving = {part.variable for part in walk(side) if isinstance(part, BINDERS)}
    slopes = [part for part in walk(side) if isinstance(part, Derivative)]
    moving = moving.union(*(symbols(part.variable) for part in slopes))
    return moving & symbols(term) <= symbols(value) and (not slopes or bool(moving & symbols(term)))


def _only_renames(premise: Relation, others: frozenset[str]) -> bool:
    """Whether it gives a symbol in terms of one that nothing else has, and so leaves it free."""
    left, right = premise.sides[0], premise.sides[-1]
    if premise.operators != ("=",) or type(left) not in SYMBOLS or subject(left) in symbols(right):
        return False
    own = {part for part in walk(left) if part is not left}
    mentions = [name_of(part) for part in free_parts(right)]

    def is_free(part: Node) -> bool:
        if type(part) in SYMBOLS:
            is_lone = name_of(part) not in others and mentions.count(name_of(part)) == 1
            return is_lone and own <= set(children(part)) and part not in own
        if isinstance(part, Sum | Product) or is_call(part, "exp", "log", "ln", "sqrt"):
            return any(map(is_free, children(part)))
        return (
            isinstance(part, Reduction)
            and part.operator == "sum"
            and part.upper != _ENDLESS
            and is_free(part.body)
        )

    return is_free(right)


def without_renamings(step: Relation, premises: Sequence[Relation], matrices: frozenset[str]) -> list[int]:
    """`bearing_on`, less the definitions that constrain nothing. Meeting them took most of a step's work."""
    kept = bearing_on(step, premises)
    every = parts(step, *(premises[at] for at in kept))
    # What a symbol is made of matters to its slope, its average, its shape and its sign.
    if step.operators != ("=",) or any(_looks_inside(part) for part in walk(step)):
        return kept
    if any(isinstance(part, Derivative) or is_statistic(part) for part in every):
        return kept

    def is_idle(at: int) -> bool:
        others = symbols(step).union(*(symbols(premises[other]) for other in kept if other != at))
        return not symbols(premises[at]) & matrices and _only_renames(premises[at], others)

    while (idle := next(filter(is_idle, kept), None)) is not None:
        kept.remove(idle)
    return kept


def _looks_inside(part: Node) -> bool:
    return isinstance(part, (*BINDERS, Matrix)) or (isinstance(part, Call) and part.function not in _SMOOTH)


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
    elif fixed := _taken_as_fixed(question, trial, held):
        reason = Unsupported.TAKEN_AS_FIXED(*fixed)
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


def _taken_as_fixed(question: Question, trial: Try, held: Outcome) -> tuple[str, str] | None:
    """Gives y and x, if y is defined by x, and yet left an integral over x or passed through d/dx."""
    used = [trial.premises[at] for at in held.used]
    for name, letter in sorted(question.dependences):
        symbol, own = Name(name), parts(trial.step)
        total = (p for p in own if isinstance(p, Derivative) and not p.partial)
        slopes = [each.body for each in total if each.variable == Name(letter)]
        bodies = frozenset().union(*map(symbols, slopes))
        within = bodies.union(*(symbols(each) for each in used if subject(each.sides[0]) in bodies))
        is_heeded = symbol in slopes or any(symbol in each.sides for each in used)
        integrals = [p for p in parts(trial.step, *used) if isinstance(p, Integral) and p.variable == letter]
        outside = rewritten(trial.step, lambda part, inner=integrals: integer(1) if part in inner else None)
        is_inside = (name in within and not is_heeded) or any(name in names(p.body) for p in integrals)
        if is_inside and symbol in parts(outside):
            return name, letter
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
