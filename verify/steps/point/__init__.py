"""A random point: a value for every symbol, function and random variable, made on demand.

`RandomPoint` holds the drawn numbers. Its `value` calls the function that is registered, with `@evaluates`,
for the kind of node. `meeting_premises` moves a point onto the solution set of its premises.
"""

from . import arithmetic, derivatives, integrals, sums, symbols  # noqa: F401  They register the evaluators.
from .constraints import meeting_premises
from .context import REMAINDER, SCALE, Env, Key, RandomPoint

__all__ = ["REMAINDER", "SCALE", "Env", "Key", "RandomPoint", "meeting_premises"]
