"""A point is one random point: a value for every symbol, function and random variable, made on demand.

It is built in layers. `drawing` draws numbers, and `symbols` applies the rules that premises give. `sums`,
`integrals`, `derivatives` and `averages` each add their notation, `settling` meets the other premises, and
`evaluation` joins them all to arithmetic.
"""

from .drawing import ALONG, OUTCOME, REMAINDER, SCALE, Env
from .evaluation import RandomPoint

__all__ = ["ALONG", "OUTCOME", "REMAINDER", "SCALE", "Env", "RandomPoint"]
