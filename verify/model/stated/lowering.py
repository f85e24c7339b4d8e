"""Makes the `System` that the integrators read from a model's equations, and refuses what cannot be run."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

from ....numerics.stated.derivatives import ito_correction
from ....numerics.stated.deterministic.responses import SHIFTED_LAWS, dependants
from ....numerics.stated.expression import (
    TIME,
    ZERO,
    Expression,
    add,
    call,
    replaced,
    subexpressions,
    symbol,
    with_parts,
)
from ....numerics.stated.program import Output
from ....numerics.stated.system import Condition, Reaction, System, Variable
from ...errors import EcoverifyError
from ...notation.printing import to_text
from ...notation.tree import Node, Relation
from .equations import ModelEquations, ModelReaction, fault
from .symbols import ModelSymbols, Requirement
from .translation import FLIPPED


@dataclass(frozen=True)
class LoweredModel:
    """`observables` has each name that can be measured where a draw ends."""

    system: System
    observables: tuple[tuple[str, Output], ...]
    requirements: tuple[Requirement, ...]


def system_of(model: ModelEquations) -> System:
    return lowered(model).system


@lru_cache(maxsize=64)
def lowered(model: ModelEquations) -> LoweredModel:
    symbols = ModelSymbols(model)
    symbols.check_correlations()
    for rule in (*model.laws, *model.start):
        symbols.meaning(rule.name)
    symbols.assign_targets()
    for rule in model.steps:
        symbols.meaning(rule.name)
    names = dict.fromkeys(rule.name for rule in (*model.rates, *model.start))
    variables = tuple(Variable(name, symbols.axes(name)) for name in names)
    system = System(
        variables=variables,
        rates=tuple(symbols.rate(each.name) for each in variables if model.rates),
        reactions=tuple(_reaction(symbols, each) for each in model.reactions),
        until=model.until or "stop",
    )
    system = _with_noise(symbols, _with_conditions(symbols, system))
    _check_ending(model, system)
    symbols.is_observing = True
    observables = tuple(_observables(symbols, system))
    phases = {phase: tuple(symbols.assignments[phase]) for phase in ("disorder", "start", "step")}
    system = replace(system, **phases)
    _check_responses(symbols, system, observables)
    for rule in model.indices:
        symbols.index(rule.name)
    return LoweredModel(system, observables, tuple(symbols.requirements))


def _whole(value: Expression) -> Expression:
    return call("greater_equal", value, ZERO) * call("equal", call("floor", value), value)


def _reaction(symbols: ModelSymbols, reaction: ModelReaction) -> Reaction:
    with symbols.working_on("", reaction.place):
        sides = [
            (sign, *each) for sign, side in ((-1, reaction.consumed), (1, reaction.produced)) for each in side
        ]
        bound, changes = symbols.bound_in(*(species for _, _, species in sides)), {}
        for sign, count, species in sides:
            amount, changed = (symbols.translator.value(tree, bound) for tree in (count, species))
            if not symbols.is_fixed(amount):
                raise EcoverifyError(f'the count "{to_text(count)}" must follow from the parameters alone')
            symbols.require(_whole(amount), f'the count "{to_text(count)}" must be a whole number')
            changes[changed] = changes.get(changed, ZERO) + amount * sign
        kept = tuple((changed, amount) for changed, amount in changes.items() if amount != ZERO)
        return Reaction(symbols.translator.value(reaction.rate, bound), kept, tuple(bound.values()))


def _condition(symbols: ModelSymbols, tree: Node) -> Condition:
    truth = symbols.translator.truth(tree, {})
    if not (isinstance(tree, Relation) and len(tree.sides) == 2):
        return Condition(truth - 0.5, ">")
    (operator,), (left, right) = tree.operators, (symbols.translator.value(side, {}) for side in tree.sides)
    is_flipped = operator in FLIPPED or (operator == "=" and right == symbol(TIME))
    return Condition(right - left if is_flipped else left - right, FLIPPED.get(operator, operator))  # pyright: ignore[reportArgumentType]


def _with_conditions(symbols: ModelSymbols, system: System) -> System:
    """A condition on the time alone is a horizon."""
    horizons, conditions, is_stepped = [], [], bool(symbols.model.steps)
    for line in symbols.model.conditions:
        with symbols.working_on("", line.place):
            found = _condition(symbols, line.tree)
            used = found.gap.symbols & symbols.moving
            if not used or used - {TIME, *symbols.model.variables}:
                raise EcoverifyError(f'the condition "{to_text(line.tree)}" must be on the variables or on t')
            parts = list(found.gap.parts) if found.gap.kind == "add" else [found.gap]
            end = add(*(-part for part in parts if part != symbol(TIME)))
            if (
                used != {TIME}
                or TIME in end.symbols
                or parts.count(symbol(TIME)) != 1
                or found.relation == "!="
            ):
                conditions.append(found)
                continue
            if is_stepped and found.relation != "=":
                end = call("floor", end) + 1 if found.relation == ">" else call("ceil", end)
            test = _whole(end) if is_stepped else call("greater_equal", end, ZERO)
            kind = "a whole number of steps" if is_stepped else "a time of 0 or more"
            symbols.require(test, f'"{to_text(line.tree)}" needs {kind}')
            horizons.append(end)
    horizon = reduce(lambda a, b: call("minimum", a, b), horizons) if horizons else None
    return replace(system, horizon=horizon, conditions=tuple(conditions))


def _kick(rate: Expression, noises: Collection[str]) -> Expression:
    """The part of a rate that is linear in the noises."""
    noisy = [place for place, part in enumerate(rate.parts) if not part.symbols.isdisjoint(noises)]
    if rate.kind == "symbol" and not noisy:
        return rate if rate.head in noises else ZERO
    if not noisy or rate.kind == "add":
        return add(*(_kick(rate.parts[place], noises) for place in noisy))
    if (rate.kind == "multiply" and len(noisy) == 1) or (rate.kind, rate.head) == ("reduce", "sum"):
        return with_parts(
            rate, tuple(_kick(p, noises) if k in noisy else p for k, p in enumerate(rate.parts))
        )
    if (rate.kind, rate.head) == ("call", "where") and 0 not in noisy:
        return call("where", rate.parts[0], *(_kick(part, noises) for part in rate.parts[1:]))
    raise EcoverifyError(
        "white noise can only be added, with a factor: a power or a function of it has no meaning"
    )


def _with_noise(symbols: ModelSymbols, system: System) -> System:
    model = symbols.model
    noises = tuple(Variable(each.name, each.indices) for each in symbols.assignments["noise"])
    if not noises:
        if model.noises:
            raise fault(
                model.name, model.noises[0].place, f'the noise "{model.noises[0].name}" enters no rate'
            )
        return system
    silent, kicks = {each.name: ZERO for each in noises}, []
    for variable, rate in zip(system.variables, system.rates, strict=True):
        with symbols.working_on("", symbols.rates[variable.name][0].place):
            kicks.append(_kick(rate, silent))
    drifts = tuple(replaced(rate, silent) for rate in system.rates)
    system = replace(system, rates=drifts, kicks=tuple(kicks), noises=noises)
    corrections = ito_correction(system)
    if model.calculus is None:
        for variable, correction in zip(system.variables, corrections, strict=True):
            if correction != ZERO:
                cure = 'Give calculus = "ito" or "stratonovich"'
                cause = f'the noise of "{variable.name}" depends on the state. {cure}'
                raise fault(model.name, symbols.rates[variable.name][0].place, cause)
    return (
        replace(system, rates=tuple(map(add, drifts, corrections)))
        if model.calculus == "stratonovich"
        else system
    )


def _check_ending(model: ModelEquations, system: System) -> None:
    if model.until != "rest":
        return
    if system.noises:
        raise fault(
            model.name,
            model.noises[0].place,
            'with noise it never comes to rest. Give until = "stationary" or ["t = T"]',
        )
    for variable, rate in zip(system.variables, system.rates, strict=False):
        if TIME in rate.symbols:
            place = next(rule.place for rule in model.rates if rule.name == variable.name)
            raise fault(
                model.name, place, 'a rate that depends on t has no fixed point. Give until = ["t = T"]'
            )


def _observables(symbols: ModelSymbols, system: System) -> Iterator[tuple[str, Output]]:
    """What `observe` names, and whatever else has a value where a draw ends."""
    model = symbols.model
    present = {*model.variables, *([TIME] if model.until == "stop" else [])}
    for rule in model.observables:
        found = symbols.meaning(rule.name)
        if absent := sorted(found[0].symbols & symbols.moving - present):
            what = absent[0].partition("#")[0]
            cure = "it needs until = [...]" if what == TIME else "observe a variable that it drives"
            raise fault(model.name, rule.place, f'"{what}" has no value where a draw ends: {cure}')
        yield rule.name, found
    others = (
        rule for rule in (*model.rates, *model.start, *model.definitions, *model.laws) if not rule.parameters
    )
    for name in dict.fromkeys(rule.name for rule in others):
        found = symbols.meaning(name)
        if found[0].symbols & symbols.moving <= present and not name.endswith("'"):
            yield name, found
    if system.conditions:
        yield TIME, (symbol(TIME), ())


def _check_responses(
    symbols: ModelSymbols, system: System, observables: tuple[tuple[str, Output], ...]
) -> None:
    sized = {
        name
        for rule in symbols.model.indices
        if (own := symbols.index(rule.name))
        for name in own.parts[0].symbols
    }
    for name, (value, _) in observables:
        for part in subexpressions(value):
            if (part.kind, part.head) != ("call", "response"):
                continue
            target = part.parts[1].head
            stiff = [each for each in dependants(system, target) if each.law and each.law not in SHIFTED_LAWS]
            if stiff or target in sized:
                what = (
                    f'the {stiff[0].law} law of "{stiff[0].name.partition("#")[0]}"' if stiff else "a range"
                )
                cause = f'a response by "{target}" cannot be taken, since {what} depends on it'
                raise fault(symbols.model.name, symbols.rules[name][0].place, cause)
