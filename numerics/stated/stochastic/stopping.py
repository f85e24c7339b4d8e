"""The stopping conditions of a process that jumps, as one expression."""

from ..expression import Expression, add, call, symbol, terms
from ..program import Frame
from ..system import System
from .ledger import Values, at_start, moving

# A gap within this share of its size is 0, so that ten steps of 0.1 reach 1.
_ROUNDING = 1e-10


def stop_test(system: System, frame: Frame, state: Values) -> tuple[Frame, Expression]:
    """An expression that is above 0 where a condition is met, and the frame to evaluate it in."""
    names = moving(system)
    start = at_start(system, frame, state)
    slacks, tests = {}, []
    for place, condition in enumerate(system.conditions):
        gap, slack = condition.gap, symbol(f"slack {place}")
        threshold = add(*(term for term in terms(gap) if term.symbols.isdisjoint(names)))
        size = call("absolute", call("where", threshold, threshold, gap))
        slacks[slack.head] = start.value(size)
        slack *= _ROUNDING
        tests.append(
            {
                "=": call("greater_equal", slack, call("absolute", gap)),
                "!=": call("greater", call("absolute", gap), slack),
                ">": call("greater", gap, slack),
                ">=": call("greater_equal", gap, -slack),
            }[condition.relation]
        )
    return frame.with_values(slacks), add(*tests)
