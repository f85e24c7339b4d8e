"""The few forms that a tree in a model's own terms has beyond arithmetic.

    at(x, when)        a variable at a time, or at one of the moments below
    mean(f)            the average across draws, and across the units of any free index
    mean(f, END)       the same, with its times counted from the end of the run, as in a stationary state
    from(f, value)     f, when the only variable starts from that value
    density(f, x)      the probability density of f at x, or the probability that a count equals x

A variable that is not within `at` is at the time of which its equation speaks.
"""

from collections.abc import Iterator

from ...notation.building import ONE, ZERO, times
from ...notation.forms import positive_where
from ...notation.queries import difference, is_call
from ...notation.tree import Call, Name, Node, Relation, children
from .. import letters
from .choices import Undetermined

NOW = Name(letters.TIME)
# Where the model's run ends; a fixed point or a stationary state; and where the variable can no longer move.
END, STEADY, ABSORBED = Name("the end"), Name("the steady state"), Name("absorption")
MOMENTS = (END, STEADY, ABSORBED)
# The value that the only variable starts from, where the text has no letter of its own for that.
START = Name("the start")
# The index of a unit that is like any other, such as the 0 of a cavity argument.
TYPICAL = Name("typical")


def at(symbol: Node, when: Node) -> Node:
    return Call("at", (symbol, when))


def mean(term: Node) -> Node:
    return Call("mean", (term,))


def indicator(event: Node) -> Node:
    """1 where the event happens, and 0 elsewhere."""
    match event:
        case Relation(sides, operators) if set(operators) <= {"=", "!=", "<", "<=", ">", ">="}:
            tests = map(positive_where, sides, operators, sides[1:])
            return times(*(Call("piecewise", (ONE, test, ZERO)) for test in tests))
        case Call("and", events):
            return times(*map(indicator, events))
        case Call("or", events):
            return Call("max", tuple(map(indicator, events)))
        case Call("not", (only,)):
            return difference(ONE, indicator(only))
    raise Undetermined


def outside_means(node: Node) -> Iterator[Node]:
    """Every node but those within an average or a density."""
    yield node
    if not is_call(node, "mean", "density"):
        for child in children(node):
            yield from outside_means(child)
