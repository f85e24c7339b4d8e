"""Makes a `Model`, which the sampler can draw from, of a model's equations."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ....numerics.model import Model, Observable, Parameter, Point
from ....numerics.stated.expression import TIME, Expression, factors, subexpressions, symbol
from ....numerics.stated.footprint import of_observing
from ....numerics.stated.functions import COMPARISONS
from ....numerics.stated.program import Frame, Output, Program
from ....numerics.stated.simulator import StatedSimulator
from ....numerics.stated.system import System, symbols_of
from ....numerics.work import WORK, PilotCost
from ...errors import did_you_mean, nearest_name
from ...notation.functions import FUNCTIONS
from ...notation.printing import to_text
from ...notation.tree import Call, Constant, Name, Node, Number, Power, Product, Sum, names, substituted, walk
from .equations import ModelEquations, fault
from .lowering import lowered
from .reading import parameters_of
from .symbols import Requirement

# Of one array in one draw. A model that runs to rest has a Jacobian, so it can have 10,000 variables.
MOST_ENTRIES = 100_000_000
# Below these, a random system often has no stable fixed point where a large one has.
_SIZES_AT_REST = (32, 64, 128, 256)
# The sampler has arrays of its own by these names.
_RESERVED = ("outcome", WORK)


def _parameters_in(*values: Expression) -> set[str]:
    """With those that set the range of an index."""
    return {part.head for part in subexpressions(*values) if part.kind == "symbol"}


@dataclass(frozen=True, eq=False)
class _Validation:
    simulator: StatedSimulator
    requirements: tuple[Requirement, ...]

    def __call__(self, point: Point) -> str | None:
        return _refusal(
            self, tuple((name, point[name]) for name in self.simulator.parameters if name in point)
        )


@lru_cache(maxsize=4096)
@np.errstate(all="ignore")
def _refusal(validation: _Validation, values: tuple[tuple[str, float], ...]) -> str | None:
    """Why the model cannot be run at this point. Nothing large is computed until the sizes fit."""
    simulator, point = validation.simulator, dict(values)
    missing, frame = set(simulator.parameters) - point.keys(), Frame(1, point)
    known = [
        each for each in validation.requirements if not _parameters_in(*(v for v, _ in each.values)) & missing
    ]

    def unmet(*, has_indices: bool) -> str | None:
        for each in known:
            if (
                any(part.kind == "index" for part in subexpressions(*(v for v, _ in each.values)))
                == has_indices
            ):
                found = Program(frame, each.values)()
                if not np.all(each.test(*found)) or any(np.isnan(value).any() for value in found):
                    return each.cause + (f" ({each.place.path.name}:{each.place.line})" if each.place else "")
        return None

    if cause := unmet(has_indices=False):
        return cause
    outputs = tuple(out for _, out in simulator.observables if not _parameters_in(out[0], *out[1]) & missing)
    largest = max(simulator.footprint(point).largest, of_observing(simulator.system, outputs, values).largest)
    if largest > MOST_ENTRIES:
        return (
            f"one draw needs an array of {largest:.2g} entries, past the size limit of {MOST_ENTRIES:,}. "
            "Use a smaller size, or inf for the limit"
        )
    return unmet(has_indices=True)


def _is_share(value: Expression, system: System) -> bool:
    """Whether it lies from 0 to 1 by its form, as an indicator does."""
    drawn = {each.name for each in system.disorder if each.law == "bernoulli"}
    return all(
        (part.kind == "call" and part.head in (*COMPARISONS, "heaviside"))
        or (part.kind == "symbol" and part.head in drawn)
        for part in factors(value)
    )


def _is_fraction(value: Expression, system: System, size: str | None) -> bool:
    """Whether it is a count over an index divided by its range, with no chance that all the entries share."""
    sums = [part for part in factors(value) if (part.kind, part.head) == ("reduce", "sum")]
    if len(sums) != 1 or size not in (whole := sums[0].parts[1].parts[0]).symbols:
        return False
    others = sorted(map(repr, (part for part in factors(value) if part != sums[0])))
    inverses = ([whole**-1], [factor**-1 for factor in factors(whole)])
    shared = system.noises or system.reactions or system.step
    shared = shared or any(each.law and not each.indices for each in (*system.disorder, *system.start))
    return (
        not shared
        and others in (sorted(map(repr, e)) for e in inverses)
        and _is_share(sums[0].parts[0], system)
    )


def _observable(model: ModelEquations, name: str, output: Output, optional: Collection[str]) -> Observable:
    (value, axes), system = output, lowered(model).system
    rule = next((rule for rule in (*model.observables, *model.definitions) if rule.name == name), None)
    role = (
        "the time at which a draw ends"
        if name == TIME
        else "a variable"
        if name in model.variables
        else "drawn"
    )
    is_edge = any(part.kind == "reduce" and part.head.startswith("lambda") for part in subexpressions(value))
    used = _parameters_in(value, *axes)
    return Observable(
        name,
        to_text(rule.value) if rule else role,
        kind="indicator"
        if _is_share(value, system)
        else "fraction"
        if _is_fraction(value, system, model.size)
        else "real",
        # An eigenvalue at a soft edge of the spectrum falls short of it by n^(-2/3).
        power=2 / 3 if is_edge else 1,
        array=bool(axes),
        first=1,
        source=name + "'" if name in _RESERVED else None,
        needs=tuple(each for each in optional if each in used),
    )


def _derived(model: ModelEquations, available: Collection[str]) -> dict[str, str]:
    """The definitions that are formulas in these parameters, which a claim can use as its own."""
    found: dict[str, Node] = {}
    observables = dict(lowered(model).observables)
    pending = [rule for rule in model.definitions if not rule.subscripts and rule.name in observables]
    while ready := [r for r in pending if set(names(r.value)) <= {*available, *found}]:
        for rule in ready:
            pending.remove(rule)
            plain = (
                isinstance(p, Number | Name | Constant | Sum | Product | Power)
                or (isinstance(p, Call) and p.function in FUNCTIONS and p.function not in available)
                for p in walk(rule.value)
            )
            if all(plain):
                found[rule.name] = substituted(rule.value, found)
    return {name: to_text(tree) for name, tree in found.items()}


@lru_cache(maxsize=64)
def _pilot(simulator: StatedSimulator, size: str | None, requirements: tuple[Requirement, ...]) -> PilotCost:
    return PilotCost(simulator, size, (), _Validation(simulator, requirements))


@lru_cache(maxsize=64)
def model_of(model: ModelEquations, extra: tuple[str, ...] = (), accuracy: float = System.accuracy) -> Model:
    """`extra` may name further parameters for a claim to use, on which the draws do not depend.

    `accuracy` is the bias that a time step or a burn-in may leave, in standard deviations.
    """
    found = lowered(model)
    system, needed = found.system, symbols_of(found.system)
    optional = [name for name in model.parameters if name not in needed and name != model.size]
    derived = _derived(model, [name for name in model.parameters if name not in optional or name in extra])
    outputs = {name: output for name, output in found.observables if name not in derived}
    observables = [_observable(model, name, output, optional) for name, output in outputs.items()]
    sources = tuple((str(each.source or each.name), outputs[each.name]) for each in observables)
    calls = (
        part for part in subexpressions(*(value for value, _ in outputs.values())) if part.kind == "call"
    )
    has_logarithm = any(part.head.startswith("log") and part.symbols == {model.size} for part in calls)
    simulator = StatedSimulator(replace(system, accuracy=accuracy), sources, model.parameters, has_logarithm)
    pilot = _pilot(simulator, model.size, found.requirements)
    ranges = {part.parts[0] for each in (*system.disorder, *system.start) for part in each.indices}
    whole = {name for name in model.parameters if name == model.size or symbol(name) in ranges}
    steps = {name for name in model.parameters if system.step and system.horizon == symbol(name)}

    def cost(point: Point, wanted: frozenset[str]) -> float:
        own = {name: point[name] for name in model.parameters if name not in optional}
        return pilot(own, wanted) + (simulator.footprint(point, wanted).work if wanted else 0)

    return Model(
        name=model.name,
        description="; ".join(
            line.as_text() for line in model.lines if line.role in ("equation", "reaction")
        ),
        size=model.size,
        parameters=(
            *(
                Parameter(
                    name,
                    "the size" if name == model.size else "a parameter",
                    low=1 if name in whole else -np.inf,
                    integer=name in whole | steps,
                    optional=name in optional,
                )
                for name in model.parameters
            ),
            *(
                Parameter(name, "a parameter of the claim", optional=True, readout=True)
                for name in extra
                if name not in model.parameters
            ),
        ),
        observables=tuple(observables),
        simulate=simulator,
        cost=cost,
        memory=lambda point: 8 * simulator.footprint(point).total,
        sizes=_SIZES_AT_REST if model.until == "rest" else Model.sizes,
        derived=derived,
        validate=pilot.validate or (lambda point: None),
    )


def check_given(model: ModelEquations, built: Model, given: Collection[str]) -> None:
    """Refuses a parameter that is not among the `given`, and a given name that the model defines."""
    spare = [name for name in given if name not in model.parameters]
    for name, rule in parameters_of(model):
        if name not in given and not built.parameter(name).optional:
            known = [*spare, *(each.name for each in built.observables)]
            hint = did_you_mean(name, known) if nearest_name(name, known) else ""
            cure = "Give it one in parameters, or a law or a definition in the model"
            raise fault(model.name, rule.place, f'"{name}" has no value. {cure}.{hint}')
    for rule in (
        *model.rates,
        *model.start,
        *model.laws,
        *model.noises,
        *model.definitions,
        *model.observables,
    ):
        if rule.name in spare:
            raise fault(
                model.name, rule.place, f'"{rule.name}" is given here, and also in parameters. Keep one'
            )
    if TIME in spare and any(each.name == TIME for each in built.observables):
        raise fault(
            model.name,
            model.conditions[0].place,
            '"t" is the time at which a draw ends, so it is no parameter',
        )
