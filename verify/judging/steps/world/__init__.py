"""A world is one random point: a value for every symbol, function and random variable, made on demand.

`World` is built in layers. `cells` draws numbers, and `symbols` applies the rules that premises give. `sums`,
`integrals`, `derivatives` and `averages` each add their notation, `settling` meets the other premises, and
`evaluation` joins them all to arithmetic.
"""

from .cells import ALONG, OUTCOME, REMAINDER, SCALE, Env
from .evaluation import World

__all__ = ["ALONG", "OUTCOME", "REMAINDER", "SCALE", "Env", "World"]
