"""The value of a name, a member of a family or a function: from a rule if there is one, else at random."""

from collections.abc import Callable, Sequence
from functools import cache
from math import inf
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.calculus import Trajectory, derivative
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.roots import linear_root, real_roots, root_near, stops_between
from ...evaluation.balls.scalars import (
    ONE,
    ZERO,
    Ball,
    CannotEvaluate,
    Imprecise,
    Lack,
    NoValue,
    acb,
    as_whole,
    is_zero,
    size,
    whole,
)
from ...notation.queries import constant_value
from ...notation.tree import Apply, Indexed, Law, Name, Node, Relation, substituted
from ..structure.rules import Rule
from .drawing import ALONG, OUTCOME, SCALE, STATE, Cells, Env
from .isolating import frozen, undone

Indices = tuple[Any, ...]

_name_node = cache(Name)


class Symbols(Cells):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.roots: dict[Any, Ball] = {}
        self.branch = self.number

    def is_true(self, node: Node, env: Env) -> bool:
        raise NotImplementedError

    def distributed(self, rule: Rule, indices: Indices, env: Env) -> Value:
        raise NotImplementedError

    def outcome_of(self, name: str, env: Env) -> tuple[int, ...]:
        raise NotImplementedError

    def named(self, name: str) -> Name:
        return _name_node(name)

    def _name(self, node: Name, env: Env) -> Value:
        name = node.name
        if name in env:
            return env[name]
        if not env and (known := self.memo.get(name)):
            return known[0]
        value = self.member(name, (), None, env)
        if not env:
            self.memo[name] = value, None
        return value

    def _indices(self, nodes: Sequence[Node], env: Env) -> Indices:
        values = [self.value(node, env) for node in nodes]
        if any(type(value) is not acb for value in values):
            raise CannotEvaluate("an index is a matrix")
        return tuple([float(value.real) if (n := as_whole(value)) is None else n for value in values])

    def _indexed(self, node: Indexed, env: Env) -> Value:
        return self.member(node.name, self._indices(node.indices, env), None, env)

    def _apply(self, node: Apply, env: Env, order: int = 0) -> Value:
        name, indices = node.function, self._indices(node.indices, env)
        if not (node.primes or order) and (written_out := self._of_a_random_variable(node)):
            return self.value(written_out, env)
        arguments = [self.value(a.sides[-1] if type(a) is Relation else a, env) for a in node.arguments]
        if node.primes < 0:
            return self._inverse(lambda x: self.member(name, indices, [x, *arguments[1:]], env), arguments[0])
        return self.differentiate(name, indices, arguments, node.primes + order, env)

    def _of_a_random_variable(self, node: Apply) -> Node | None:
        """s(X) = sqrt(Var X) is a function of the variable, and not of the value that it takes."""
        rules = (
            self.plan.by_symbol.get((node.function, 0), ()) if self.roles.random and not node.indices else ()
        )
        for rule in rules[:1]:
            explicit = not (rule.unknown or rule.order) and len(rule.parameters) == len(node.arguments)
            if explicit and self.roles.random.intersection(rule.parameters):
                self.used |= rule.premises
                if (key := ("written out", id(node))) not in self.plan.notes:
                    values = dict(zip(rule.parameters, node.arguments, strict=True))
                    self.plan.notes[key] = node, substituted(rule.body, values)
                return self.plan.notes[key][1]
        return None

    def differentiate(
        self, name: str, indices: Indices, arguments: list[Value], order: int, env: Env
    ) -> Value:
        """By the first argument. A differential equation gives its derivatives directly."""
        if not order:
            return self.member(name, indices, arguments, env)
        if type(arguments[0]) is not acb:
            raise CannotEvaluate("a function of a vector has a prime")
        rule, inner = self._matching(name, indices, env)
        if rule and rule.order:
            known = min(order, rule.order)
            return derivative(
                lambda t: self._solution(rule, indices, t, known, inner), arguments[0], order - known
            )
        return derivative(lambda x: self.member(name, indices, [x, *arguments[1:]], env), arguments[0], order)

    def _inverse(self, function: Callable[[Ball], Value], aim: Value) -> Ball:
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

    def member(self, name: str, indices: Indices, arguments: list[Value] | None, env: Env) -> Value:
        """`arguments` is None where none are written: a function then takes its usual variables."""
        if indices and (name, indices) in env:
            return env[name, indices]
        variables = self.roles.variables.get(name, ())
        rule, inner = self._matching(name, indices, env)
        if rule and arguments is not None and not (rule.parameters or variables):
            # A name that is also applied, to no variable of its own, is two things.
            rule = None
        if rule is None:
            if arguments is None and variables and (not indices or (name, 0) not in self.roles.shapes.of):
                arguments = [self._name(self.named(variable), env) for variable in variables]
            return self._unruled(name, indices, arguments, env)
        self.used |= rule.premises
        parameters = rule.parameters or variables
        if arguments is None and rule.parameters:
            arguments = [self._name(self.named(variable), env) for variable in variables or parameters]
        if arguments is not None:
            if len(arguments) != len(parameters):
                raise CannotEvaluate(f"{name} is written with different numbers of arguments")
            if rule.order:
                return self._solution(rule, indices, arguments[0], 0, inner)
            inner = {**inner, **dict(zip(parameters, arguments, strict=True))}
        try:
            return self._ruled(rule, indices, inner)
        except (NoValue, CannotEvaluate):
            self.blamed = self.blamed or rule.premises
            if rule.least and max(indices) <= 1:
                return self._unruled(name, indices, arguments, env)
            raise

    def _matching(self, name: str, indices: Indices, env: Env) -> tuple[Rule | None, Env]:
        for rule in self.plan.by_symbol.get((name, len(indices)), ()):
            if not indices:
                return rule, env
            bound: dict[str, Any] = {}
            for pattern, index in zip(rule.indices, indices, strict=True):
                if type(pattern) is not tuple:
                    if self._indices([pattern], env) != (index,):  # pyright: ignore
                        break
                elif bound.setdefault(pattern[0], index - pattern[1]) != index - pattern[1]:
                    break
            else:
                inner = {**env, **{k: whole(v) if type(v) is int else acb(v) for k, v in bound.items()}}
                if all(bound[k] >= least for k, least in rule.least) and all(
                    self.is_true(g, inner) for g in rule.guards
                ):
                    return rule, inner
        return None, env

    def _ruled(self, rule: Rule, indices: Indices, env: Env) -> Value:
        if type(rule.body) is Law:
            return self.distributed(rule, indices, env)
        if rule.least and len(indices) == 1 and indices[0] > 12:
            if indices[0] > 3000:
                raise Imprecise("a recursion is followed too far")
            # From the bottom up, which keeps Python's stack short.
            for earlier in (
                range(6, int(indices[0]) - 6, 6) if not self.memo.get((rule, indices[0] // 6)) else ()
            ):
                self.memo[rule, earlier // 6] = True, None
                self.member(rule.symbol[0], (earlier,), None, env)
        if rule.unknown:
            return self.remembered((rule, indices), rule.body, env, lambda: self._solve(rule, indices, env))
        return self.remembered((rule, indices), rule.body, env, lambda: self.value(rule.body, env))

    def _unruled(self, name: str, indices: Indices, arguments: list[Value] | None, env: Env) -> Value:
        roles, shapes = self.roles, self.roles.shapes.of
        outcome = self.outcome_of(name, env) if name in roles.random else ()
        if indices and (name, len(indices)) not in shapes and (name, 0) in shapes and arguments is None:
            places = [index + (name in roles.from_zero) for index in indices]
            return matrices.entry(self._name(self.named(name), env), *places)
        if arguments is not None:
            flat = [x for argument in arguments for x in matrices.entries(argument)]
            if "|" in name:
                return self._density(name, indices, arguments)
            if (name, len(indices)) not in shapes:
                return self.smooth(name, (*indices, *outcome), flat)
            fixed = self.matrix(name, indices, outcome, env)
            return matrices.like(
                fixed,
                [x + self.smooth(name, (*indices, at), flat) for at, x in enumerate(matrices.entries(fixed))],
            )
        if (name, len(indices)) in shapes:
            value = self.matrix(name, indices, outcome, env)
        else:
            value = self.scalar(name, indices, outcome)
            if indices and name in roles.fading:
                value = value * acb(-sum(index * index for index in indices) / 4).exp()
        if env:
            if (SCALE, name) in env:
                value = value * env[SCALE, name]
            if ALONG in env and name in env[ALONG][1]:
                value = value + env[ALONG][0] * (0.5 + self.chance("velocity", name, indices))
        return value

    def _density(self, name: str, indices: Indices, arguments: list[Value]) -> Ball:
        """p(a | b) is p(a, b)/p(b), so that the product rule and Bayes' theorem hold."""
        letter, _, inside = name[:-1].partition("(")
        event, condition = ([label for label in group.split(",") if label] for group in inside.split("|"))
        labelled = list(zip([*event, *condition], arguments, strict=False))

        def joint(pairs: list[tuple[str, Value]]) -> Ball:
            pairs = sorted(pairs, key=lambda pair: pair[0])
            flat = [x for _, value in pairs for x in matrices.entries(value)]
            return (
                self.smooth(f"{letter}({','.join(label for label, _ in pairs)}|)", indices, flat)
                if pairs
                else ONE
            )

        return joint(labelled) / joint(labelled[len(event) :])

    def _solve(self, rule: Rule, indices: Indices, env: Env) -> Ball:
        """A root of the rule. Points take its roots in turn, and each keeps to the one that it took."""
        name, unknown, position = rule.symbol[0], rule.unknown or "", self.plan.rules.index(rule)
        reach = self.plan.reach(rule.body)
        later = [
            r.unknown
            for r in self.plan.rules[position + 1 :]
            if r.unknown == r.symbol[0] and r.unknown in reach
        ]
        env = {**env, **{other: self._name(self.named(other), env) for other in later if other}}

        body = frozen(
            rule.body, lambda part: unknown in self.plan.reach(part), lambda part: self.value(part, env)
        )

        def residual(x: Ball) -> Ball:
            if type(value := self.value(body, {**env, unknown: x})) is not acb:
                raise CannotEvaluate("an equation between matrices is solved for a number")
            return value

        low, high = self.roles.bounds.get(name, (-inf if name in self.plan.signed else 0.0, inf))
        key = (rule, indices, env.get(OUTCOME))
        start = self.roots.get(key)
        if start is None and name in self.roles.setting.guesses:
            start, low = self.value(self.roles.setting.guesses[name], env), -inf
        roots = None if self.roles.imaginary else undone(body, unknown, lambda part: self.value(part, env))
        if roots is None:
            root = linear_root(residual) if start is None else root_near(residual, start)
            if root is None and start is not None and is_zero(residual(start)):
                root = start
        elif start is not None or rule.order:
            root = min(roots, key=lambda x: size(x - (start or ONE)), default=None)
        else:
            root, roots = None, [x for x in roots if low < x.real.mid() <= high]
        if root is None:
            if roots is None:
                is_real = not self.roles.imaginary or _imaginary_part(residual).contains(0)
                roots = real_roots(residual, stops_between(low, high)) if is_real else []
            if name in self.roles.whole:
                roots = [root for root in roots if as_whole(root) is not None]
            if not roots and self.roles.imaginary:
                roots = [
                    root for guess in (acb(0.6, 0.7), acb(-0.4, -0.9)) if (root := root_near(residual, guess))
                ]
            if not roots:
                raise NoValue(Lack.SOLVABLE)
            root, self.branch = roots[self.branch % len(roots)], self.branch // len(roots)
            self.combinations *= len(roots)
        following = (
            start is not None
            and name not in self.roles.bounds
            and any(k != unknown and k in self.roles.differentiating for k in env)
        )
        if not (following or rule.order or not root.imag.contains(0) or low < root.real.mid() <= high):
            raise NoValue(Lack.SOLVABLE)
        if name in self.roles.whole and as_whole(root) is None:
            raise NoValue(Lack.SOLVABLE)
        self.roots[key] = root
        return root

    def _solution(self, rule: Rule, indices: Indices, time: Ball, order: int, env: Env) -> Ball:
        """A derivative of the solution of a differential equation, up to the order that the rule gives."""
        self.used |= rule.premises
        variable = rule.parameters[0]
        if type(time) is not acb:
            raise CannotEvaluate("a differential equation in a vector is not solved")
        if (STATE, variable) in env:
            now, state = env[STATE, variable]
            if not (time - now).contains(0):
                raise CannotEvaluate("an equation with a delay is not solved")
        else:
            now, state = time, self._state(variable, time, env)
        if order < rule.order:
            if (rule, indices, order) not in state:
                raise NoValue(Lack.IN_RANGE)
            return state[rule, indices, order]
        inner = {**env, variable: now, (STATE, variable): (now, state)}
        return self._solve(rule, indices, inner) if rule.unknown else self.value(rule.body, inner)

    def _state(self, variable: str, time: Ball, env: Env) -> dict[Any, Ball]:
        system = [rule for rule in self.plan.rules if rule.order and rule.parameters[0] == variable]
        own = {variable, *(index[0] for rule in system for index in rule.indices if type(index) is tuple)}
        outer = {key: value for key, value in env.items() if key not in own}
        slots = [
            (rule, indices, order)
            for rule in system
            for indices in self._members(rule, outer)
            for order in range(rule.order)
        ]

        def rates(now: Ball, values: list[Ball]) -> list[Ball]:
            inner = {**outer, (STATE, variable): (now, dict(zip(slots, values, strict=True)))}
            found = [
                self._solution(rule, at, now, order + 1, self._matching(rule.symbol[0], at, inner)[1])
                for rule, at, order in slots
            ]
            if any(type(rate) is not acb for rate in found):
                raise CannotEvaluate("a differential equation for a matrix is not solved")
            return found

        def start() -> Trajectory:
            names = {rule.symbol[0] for rule in system}
            applied = (part for part in self.roles.parts if type(part) is Apply and part.function in names)
            stated = [part.arguments[0] for part in applied if constant_value(part.arguments[0]) is not None]
            origin = self.value(stated[0], {}) if stated else self.scalar(variable)
            return Trajectory(
                rates,
                origin,
                [self.scalar(rule.symbol[0], (*at, "start", order)) for rule, at, order in slots],
            )

        every = Relation(tuple(self.named(rule.symbol[0]) for rule in system), ())
        label = (STATE, variable)
        node = self.memo.setdefault(label, (every, None))[0]
        return dict(zip(slots, self.remembered(label, node, outer, start).at(time), strict=True))

    def _members(self, rule: Rule, env: Env) -> list[Indices]:
        members: list[Indices] = [()]
        for pattern in rule.indices:
            first, last = (
                self.range(pattern[0], env)
                if isinstance(pattern, tuple)
                else self._indices([pattern], env) * 2
            )
            if type(first) is not int:
                raise NoValue(Lack.WHOLE_INDICES)
            members = [(*member, index) for member in members for index in range(first, last + 1)]
        return members


def _imaginary_part(function: Callable[[Ball], Ball]) -> Ball:
    try:
        return function(acb(0.7)).imag
    except (NoValue, Imprecise):
        return ZERO.real
