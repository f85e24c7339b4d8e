"""The values of expressions where the draws ended, with responses and with Θ(0) = 0 for what has decayed."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .deterministic.responses import responses, total_derivative
from .deterministic.structure import quotient
from .expression import TIME, Expression, call, primed, reindexed, subexpressions, symbol, with_parts
from .program import Frame, Output, Program
from .system import Ending, System, Variable


class Readout(NamedTuple):
    """An output in plain symbols, which include the responses of the state to `targets`."""

    output: Output
    targets: tuple[Variable, ...]


def _at_zero(variable: str) -> str:
    return f"{variable}#at zero"


@lru_cache(maxsize=1024)
def readout(system: System, output: Output) -> Readout:
    """A response is written call("response", body, target)."""
    axes = {each.name: each.indices for each in system.disorder}
    has_extinctions = system.until == "rest" or (system.until == "stationary" and bool(system.rates))
    variables, targets = {each.name for each in system.variables}, {}

    def plain(part: Expression) -> Expression:
        if part.kind in ("number", "index"):
            return part
        part = with_parts(part, tuple(map(plain, part.parts)))
        if (part.kind, part.head) == ("call", "response"):
            body, target = part.parts
            if body.symbols & variables:
                targets[Variable(target.head, axes.get(target.head, ()))] = None
            by = symbol(target.head, *primed(axes.get(target.head, ()), "?"))
            slope = total_derivative(system, body, by, moves=True)
            return reindexed(slope, dict(zip(by.parts, target.parts, strict=True)))
        if (part.kind, part.head) == ("call", "heaviside") and has_extinctions:
            for each in subexpressions(part.parts[0]):
                if each.kind == "symbol" and each.head in variables and quotient(part.parts[0], each):
                    return call("heaviside", part.parts[0], symbol(_at_zero(each.head)))
        return part

    return Readout((plain(output[0]), output[1]), tuple(targets))


class LastState:
    """Evaluates outputs on draws that ended well. A response is solved for once, when it is first needed."""

    def __init__(self, system: System, frame: Frame, ending: Ending) -> None:
        self.system, self._disorder, self._state = system, frame, ending.state
        halves = {_at_zero(name): 0.5 * ending.signed.get(name, 0) for name in ending.state}
        self._frame = frame.with_values({**ending.state, **halves, **({TIME: ending.time} if halves else {})})
        self._solved: set[Variable] = set()
        self.singular = np.zeros(frame.count, bool)

    def value(self, output: Output) -> np.ndarray:
        """An array (draws, *shape), which must not be written to."""
        plain, targets = readout(self.system, output)
        for target in set(targets) - self._solved:
            found = responses(self.system, self._disorder, self._state, target)
            self._frame = self._frame.with_values(found)
            self.singular |= np.isnan(next(iter(found.values())).reshape(len(self.singular), -1)[:, 0])
            self._solved.add(target)
        frame = self._frame
        return np.broadcast_to(Program(frame, [plain])()[0], (frame.count, *frame.shape(output[1])))
