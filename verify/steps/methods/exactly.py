"""Puts a step to SymPy: for its sign where digits cannot tell it, and for a proof once it has held."""

from ...evaluation.balls.scalars import Imprecise, NoValue, acb, as_whole
from ...notation.functions import FUNCTIONS
from ...notation.queries import is_call, is_infinite, mentioned, parts
from ...notation.tree import (
    Call,
    Constant,
    Derivative,
    Integral,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
)
from ...search.proof import proves, sign_at
from ..point import RandomPoint
from ..point.conditions import HOLDING_SIGNS
from ..reasons import Difference
from ..structure.rules import Plan
from .comparing import PointCheck

_ELEMENTARY = (Number, Name, Constant, Sum, Product, Power, Relation)


def is_elementary(part: Node) -> bool:
    """Whether it is arithmetic or a known function, which NumPy and SymPy evaluate as the engine does."""
    return type(part) in _ELEMENTARY or (type(part) is Call and part.function in FUNCTIONS)


def exactly(point: RandomPoint, step: Relation) -> PointCheck | None:
    """The check at `point` in exact arithmetic, if SymPy can tell the sign of the difference of the sides."""
    setting, definitions = point.roles.setting, _definitions(point.plan, step)
    if definitions is None or setting.rtol or setting.atol:
        return None
    try:
        left, right = (point.value(side, {}) for side in step.sides)
    except (NoValue, Imprecise):
        return None
    if any(key[1:] != ((), ()) or type(x) is not acb or x.imag != 0 for key, x in point.drawn.items()):
        return None
    place = {key[0]: float(x.real) if (n := as_whole(x)) is None else n for key, x in point.drawn.items()}
    if (sign := sign_at(step, definitions, place)) is None:
        return None
    holds = sign in HOLDING_SIGNS[step.operators[0]]
    note = None if holds else Difference.BELOW_THE_DIGITS if sign else Difference.EQUAL_SIDES
    return PointCheck(holds, left, right, note, point=point)


def is_proved(plan: Plan, step: Relation) -> bool:
    """Whether SymPy proves an equation between declared names. It is too slow on integrals and series."""
    axes, definitions = plan.roles.setting.axes, _definitions(plan, step)
    if definitions is None or step.operators != ("=",) or not {*plan.free(step)} <= {a.name for a in axes}:
        return False
    is_rough = any(type(part) is Integral or is_infinite(part) for part in parts(step, *definitions.values()))
    return not is_rough and proves(step, definitions, axes)


def _definitions(plan: Plan, step: Relation) -> dict[str, Node] | None:
    """What the premises define, if SymPy would take that and the step to mean what the engine does."""
    rules = [rule for rule in plan.rules if rule.symbol[0] in plan.reach(step)]
    if plan.constraints or plan.roles.shapes.of or plan.roles.variables:
        return None
    if any(rule.indices or rule.parameters or rule.guards or rule.unknown for rule in rules):
        return None
    definitions = {rule.symbol[0]: rule.body for rule in rules}

    def is_plain(part: Node) -> bool:
        # To SymPy a defined name is a constant, though its definition may hold the variable.
        if type(part) in (Derivative, Integral, Reduction):
            return not definitions.keys() & mentioned(part)
        return is_elementary(part) and not is_call(part, *plan.roles.setting.functions)

    return definitions if all(map(is_plain, parts(step, *definitions.values()))) else None
