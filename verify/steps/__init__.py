"""Decides whether a step holds wherever its premises do, by testing it at random points in high precision.

`decide` and `repairs` take trees and know no claim. See docs/verdicts.md.
"""

from .decision import decide
from .outcome import Outcome, Setting
from .repairing import repairs

__all__ = ["Outcome", "Setting", "decide", "repairs"]
