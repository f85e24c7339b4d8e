"""The value of a name, a member of a family or a function: from a rule if there is one, else at random."""

from collections.abc import Callable
from math import inf

from ...evaluation.balls import matrices
from ...evaluation.balls.calculus import derivative
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.roots import linear_root, real_roots, root_near, stops_between
from ...evaluation.balls.scalars import ONE, Ball, CannotEvaluate, Imprecise, Lack, NoValue, acb
from ...notation.tree import Apply, Indexed, Law, Name, Node, Relation, substituted
from ..structure.rules import Rule
from .arbitrary import applied
from .conditions import matching_rule
from .context import ALONG, SCALE, Env, Indices, RandomPoint, evaluates
from .drawing import drawn_matrix, drawn_scalar
from .equations import solution_at, solve
from .random_variables import distributed, outcome_of

# A recursion is evaluated from the bottom up in strides, which keeps Python's stack short.
_STRIDE = 6
_DEEPEST = 3000


@evaluates(Name)
def _name(point: RandomPoint, node: Name, env: Env) -> Value:
    name = node.name
    if name in env:
        return env[name]
    if env and (ALONG in env or (SCALE, name) in env or not _is_plain_number(point, name)):
        return _member(point, name, (), None, env)
    if not (known := point.memo.get(name)):
        known = point.memo[name] = _member(point, name, (), None, env), None
    return known[0]


def _is_plain_number(point: RandomPoint, name: str) -> bool:
    """Whether it is one drawn number, which no sum, integral or average can change."""
    roles, key = point.roles, (name, 0)
    is_built = key in point.plan.by_symbol or key in roles.shapes.of
    return not (is_built or name in roles.random or name in roles.variables)


@evaluates(Indexed)
def _indexed(point: RandomPoint, node: Indexed, env: Env) -> Value:
    return _member(point, node.name, point.indices(node.indices, env), None, env)


@evaluates(Apply)
def _apply(point: RandomPoint, node: Apply, env: Env) -> Value:
    name, indices = node.function, point.indices(node.indices, env)
    if not node.primes and (written_out := _of_a_random_variable(point, node)):
        return point.value(written_out, env)
    arguments = [point.value(a.sides[-1] if type(a) is Relation else a, env) for a in node.arguments]
    if node.primes < 0:
        return _inverse(lambda x: _member(point, name, indices, [x, *arguments[1:]], env), arguments[0])
    return differentiate(point, name, indices, arguments, node.primes, env)


def _of_a_random_variable(point: RandomPoint, node: Apply) -> Node | None:
    """The body of s written out at X, since s(X) = sqrt(Var X) depends on X and not on its value."""
    rules = (
        point.plan.by_symbol.get((node.function, 0), ()) if point.roles.random and not node.indices else ()
    )
    for rule in rules[:1]:
        explicit = not (rule.unknown or rule.order) and len(rule.parameters) == len(node.arguments)
        if explicit and point.roles.random.intersection(rule.parameters):
            point.used |= rule.premises
            if (key := ("written out", id(node))) not in point.plan.notes:
                values = dict(zip(rule.parameters, node.arguments, strict=True))
                point.plan.notes[key] = node, substituted(rule.body, values)
            return point.plan.notes[key][1]
    return None


def differentiate(
    point: RandomPoint, name: str, indices: Indices, arguments: list[Value], order: int, env: Env
) -> Value:
    """A derivative of a function by its first argument. A differential equation gives it directly."""
    if not order:
        return _member(point, name, indices, arguments, env)
    if type(arguments[0]) is not acb:
        raise CannotEvaluate("a function of a vector has a prime")
    rule, inner = matching_rule(point, name, indices, env)
    if rule and rule.order:
        known = min(order, rule.order)
        return derivative(
            lambda t: solution_at(point, rule, indices, t, known, inner), arguments[0], order - known
        )
    return derivative(lambda x: _member(point, name, indices, [x, *arguments[1:]], env), arguments[0], order)


def _inverse(function: Callable[[Ball], Value], aim: Value) -> Ball:
    def gap(x: Ball) -> Ball:
        if type(aim) is not acb or type(value := function(x)) is not acb:
            raise CannotEvaluate("the inverse of a function of vectors is not computed")
        return value - aim

    found = linear_root(gap) or root_near(gap, ONE / 2)
    if found is None or not found.real > 0:
        roots = real_roots(gap, stops_between(-inf, inf))
        found = roots[-1] if roots else found
    if found is None:
        raise NoValue(Lack.INVERSE)
    return found


def _member(
    point: RandomPoint, name: str, indices: Indices, arguments: list[Value] | None, env: Env
) -> Value:
    """The value of a symbol. `arguments` is None where none are written: a function takes its usual ones."""
    if indices and (name, indices) in env:
        return env[name, indices]
    variables = point.roles.variables.get(name, ())
    rule, inner = matching_rule(point, name, indices, env)
    # A name that is also applied, to no variable of its own, is two things.
    if rule is None or (arguments is not None and not (rule.parameters or variables)):
        if arguments is None and variables and (not indices or (name, 0) not in point.roles.shapes.of):
            arguments = [point.symbol(variable, env) for variable in variables]
        return _unruled(point, name, indices, arguments, env)
    point.used |= rule.premises
    parameters = rule.parameters or variables
    if arguments is None and rule.parameters:
        arguments = [point.symbol(variable, env) for variable in variables or parameters]
    if arguments is not None:
        if len(arguments) != len(parameters):
            raise CannotEvaluate(f"{name} is written with different numbers of arguments")
        if rule.order:
            return solution_at(point, rule, indices, arguments[0], 0, inner)
        inner = {**inner, **dict(zip(parameters, arguments, strict=True))}
    try:
        return _ruled(point, rule, indices, inner)
    except (NoValue, CannotEvaluate):
        point.blamed = point.blamed or rule.premises
        if rule.least and max(indices) <= 1:
            return _unruled(point, name, indices, arguments, env)
        raise


def _ruled(point: RandomPoint, rule: Rule, indices: Indices, env: Env) -> Value:
    if type(rule.body) is Law:
        return distributed(point, rule, indices, env)
    if rule.least and len(indices) == 1 and indices[0] > 2 * _STRIDE:
        if indices[0] > _DEEPEST:
            raise Imprecise("a recursion is followed too far")
        if not point.memo.get((rule, indices[0] // _STRIDE)):
            for earlier in range(_STRIDE, int(indices[0]) - _STRIDE, _STRIDE):
                point.memo[rule, earlier // _STRIDE] = True, None
                _member(point, rule.symbol[0], (earlier,), None, env)
    if rule.unknown:
        return point.remembered((rule, indices), rule.body, env, lambda: solve(point, rule, indices, env))
    return point.remembered((rule, indices), rule.body, env, lambda: point.value(rule.body, env))


def _unruled(
    point: RandomPoint, name: str, indices: Indices, arguments: list[Value] | None, env: Env
) -> Value:
    """A symbol that no rule gives: a drawn number or matrix, an entry of one, or an arbitrary function."""
    roles, shapes = point.roles, point.roles.shapes.of
    outcome = outcome_of(point, name, env) if name in roles.random else ()
    if arguments is not None:
        return applied(point, name, indices, outcome, arguments, env)
    if (name, len(indices)) in shapes:
        value = drawn_matrix(point, name, indices, outcome, env)
    elif (name, 0) in shapes:
        places = [index + (name in roles.from_zero) for index in indices]
        return matrices.entry(point.symbol(name, env), *places)
    else:
        value = drawn_scalar(point, name, indices, outcome)
        if indices and name in roles.fading:
            value = value * acb(-sum(index * index for index in indices) / 4).exp()
    if (SCALE, name) in env:
        value = value * env[SCALE, name]
    if ALONG in env and name in env[ALONG][1]:
        value = value + env[ALONG][0] * (0.5 + point.chance("velocity", name, indices))
    return value
