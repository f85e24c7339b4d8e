"""The expected rate of change of a function of the state, from the model's own rates."""

from itertools import product

from ..stated.derivatives import derivative
from ..stated.expression import ZERO, Expression, add, replaced
from ..stated.system import System


def generated(system: System, f: Expression) -> Expression:
    """L f, such that d<f>/dt = <L f>. The variables, noises and reactions have no indices.

    L f = Σ a_k ∂_k f + ½ Σ g_k g_l ∂_k ∂_l f + Σ_r rate_r [f(x + change_r) − f(x)]
    """
    xs = [each.symbol for each in system.variables]
    terms = [rate * derivative(f, x) for rate, x in zip(system.rates, xs, strict=False)]
    for noise in system.noises:
        pushes = [(x, derivative(kick, noise.symbol)) for kick, x in zip(system.kicks, xs, strict=True)]
        terms += [g * h * derivative(derivative(f, x), y) / 2 for (x, g), (y, h) in product(pushes, repeat=2)]
    for reaction in system.reactions:
        moved = {x.head: x + amount for x, amount in reaction.changes}
        terms.append(reaction.rate * (replaced(f, moved) - f))
    return add(ZERO, *terms)
