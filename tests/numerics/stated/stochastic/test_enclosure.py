import numpy as np
import pytest

from ecoverify.numerics.stated.expression import TIME, ZERO, call, number, symbol
from ecoverify.numerics.stated.program import Frame
from ecoverify.numerics.stated.stochastic.enclosure import WINDOW_END, enclosure

t = symbol(TIME)


@pytest.mark.parametrize(
    "expression",
    [
        call("exp", -((t - 1) ** 2)),
        t * call("sin", 5 * t) - call("cos", t) * (t - 2),
        (t - 1) ** -1,
        (t - 1) ** 3 / (1 + t * t),
        call("absolute", t - 1) * number(2) ** -t,
        call("heaviside", t - 1, number(0.5)) * call("greater", number(1.01), t),
        call("where", call("greater", t, number(1)), -t, call("maximum", t, ZERO)),
        call("mod", t, number(0.7)),
    ],
)
@np.errstate(divide="ignore")
def test_the_bounds_hold_and_close_in(expression):
    rng = np.random.default_rng(0)
    start, width = rng.uniform(-1, 3, 4000), 10 ** rng.uniform(-6, 0, 4000)
    low, high = (
        Frame(4000, {TIME: start, WINDOW_END: start + width}).value(b) for b in enclosure(expression)
    )
    value = Frame(4000, {TIME: start + width * rng.random(4000)}).value(expression)
    assert np.all((low - 1e-12 <= value) & (value <= high + 1e-12))
    assert np.median((high - low)[width < 1e-5]) < 1e-3
