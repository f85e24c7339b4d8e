"""Values of random variables: by a stated law, or else at random on each of a few outcomes."""

from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.laws import AMBIGUOUS, LAWS, Distribution
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import ONE, ZERO, Ball, CannotEvaluate, acb
from ...notation.tree import Law
from ...reasons import Plain
from ..reasons import Guess
from ..structure.rules import Rule
from .context import DRAW, ORDER, OUTCOME, Env, Indices, RandomPoint
from .drawing import drawn_scalar, length_of

# The name under which the weights of the outcomes are drawn.
WEIGHT = "·weight"
# Each named event takes a bit of the outcome, and so doubles the work.
MOST_EVENTS = 4


class Undrawn(Exception):
    """An average met a variable with a stated law, and must now run over its values."""

    def __init__(self, key: tuple[Any, ...], law: Distribution) -> None:
        self.key, self.law = key, law


def outcomes_of(point: RandomPoint) -> range:
    """Enough outcomes for every premise to be met, and for a condition to leave several."""
    if bits := max(len(point.roles.conditioning), len(point.roles.events)):
        return range(2 * 2 ** min(max(bits, 2), MOST_EVENTS))
    return range(8 if point.plan.constraints else 4)


def outcome_of(point: RandomPoint, name: str, env: Env) -> tuple[int, ...]:
    """The outcome that `name` sees. A variable that is conditioned on sees one bit, so that it recurs."""
    outcome = env.get(OUTCOME, 0)
    if name in point.roles.conditioning:
        return (outcome >> point.roles.conditioning.index(name) % MOST_EVENTS & 1,)
    return (outcome,)


def with_laws(point: RandomPoint) -> set[str]:
    """The variables whose law is stated."""
    return {rule.symbol[0] for rule in point.plan.rules if type(rule.body) is Law}


def distribution_of(point: RandomPoint, node: Law, env: Env) -> Distribution:
    """The law with its parameters evaluated, in the convention that is stated or being tried."""
    count, conventions = LAWS.get(node.name, (0, {}))
    if count != len(node.parameters) or not count:
        raise CannotEvaluate(f"the law {node.name} with {len(node.parameters)} parameters is not known")
    said = point.plan.conventions.get(node.name)
    tried = point.plan.options.convention if node.name in AMBIGUOUS else 0
    words, make = list(conventions.items())[tried if said is None else said]
    if words:
        (point.guesses if said is None else point.notes)[Plain.QUOTED(words)] = None
    parameters = [point.value(parameter, env) for parameter in node.parameters]
    if any(type(parameter) is not acb for parameter in parameters):
        raise CannotEvaluate(f"the law {node.name} of a matrix is not known")
    return make(*parameters)


def distributed(point: RandomPoint, rule: Rule, indices: Indices, env: Env) -> Value:
    """The value of a variable whose rule is a law."""
    name, law = rule.symbol[0], rule.body
    assert type(law) is Law
    if rule.symbol in point.roles.shapes.of and law.name == "normal" and len(law.parameters) == 2:
        length = length_of(point, point.roles.shapes.of[rule.symbol][0], env)
        mean, covariance = (point.value(parameter, env) for parameter in law.parameters)
        standard = LAWS["normal"][1][""](ZERO, ONE)
        noise = matrices.built(length, 1, lambda row, _: _drawn(point, name, (*indices, row), standard, env))
        factor = matrices.cholesky(matrices.add(matrices.Matrix(length, length), covariance))
        return matrices.add(mean, matrices.multiply([factor, noise]))
    return _drawn(point, name, indices, distribution_of(point, law, env), env)


def _drawn(point: RandomPoint, name: str, indices: Indices, law: Distribution, env: Env) -> Ball:
    if (key := (DRAW, name, indices)) in env:
        return env[key]
    if ORDER in env:
        others = {own[1] for own in env if type(own) is tuple and own[0] == DRAW}
        if (others - {name} or (others and (name, 0) not in point.roles.shapes.of)) and (
            unsaid := sorted({name, *others} - point.roles.setting.said("independent"))
        ):
            several = Guess.INDEPENDENT(tuple(sorted({name, *others})))
            point.guesses[several if others != {name} else Guess.MEMBERS_INDEPENDENT(unsaid[0])] = None
        raise Undrawn(key, law)
    # Outside any average it is any value that it could take.
    low, high = law.support
    x = drawn_scalar(point, name, (*indices, "value"))
    if high.is_finite():
        x = low + (high - low) * x / (1 + x)
    return acb((x.real + 0.5).floor()) + (low if not high.is_finite() else 0) if law.discrete else x
