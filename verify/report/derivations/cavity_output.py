"""What `derive` returns for a model: its cavity equations, their solution, and whether that is stable."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ....theory.cavity.closure import CavityEquations
from ....theory.cavity.solving import Rest
from ....theory.cavity.stability import Boundary, CavityCurves, FixedPoint
from ....theory.random_matrices.ensembles import place
from .derivation import as_plain
from .derive_output import Derived, shown_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAUSES = {
    Rest.UNSTABLE: "the fixed point is unstable",
    Rest.OSCILLATING: "the fixed point is unstable to oscillations",
    Rest.TWO_ROOTS: "a variable has two stable roots",
    Rest.NO_ROOT: "a variable has no stable root at some sites",
    Rest.UNBOUNDED: "growth is unbounded",
    Rest.SEVERAL: "the equations have two stable solutions, and the start does not choose between them",
    Rest.UNSOLVED: "no stable solution of the equations was found",
    Rest.INACCURATE: "the averages did not converge, as happens beside a boundary or where one is infinite",
    Rest.SWAYING: "the means oscillate, by an estimate that leaves out their effect on the random fields",
}
_UNDECIDED = (Rest.UNSOLVED, Rest.INACCURATE, Rest.SWAYING)


def state_in_words(rest: Rest) -> str:
    if rest == Rest.STABLE:
        return "The fixed point is stable."
    lead = "It is not known whether the assumption" if rest in _UNDECIDED else "The assumption"
    return f"{lead} of one stable fixed point {'holds' if rest in _UNDECIDED else 'fails'}: {_CAUSES[rest]}."


class Simulated(NamedTuple):
    """The draws of each observable at these values of the swept parameter."""

    size: str
    places: Sequence[float]
    draws: Sequence[Mapping[str, np.ndarray]]


def _finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


@dataclass(frozen=True, kw_only=True, repr=False)
class CavityLimit(Derived):
    """See docs/derive.md. `result` has an equation for each observable."""

    equations: CavityEquations
    remarks: tuple[str, ...] = ()
    fixed_point: FixedPoint | None = None
    sweep: CavityCurves | None = None
    simulated: Simulated | None = None
    critical_parameter: str | None = None
    boundary: Boundary | None = None

    @property
    def condition(self) -> Any:
        """For the fixed point to be stable."""
        return self.equations.condition

    @property
    def values(self) -> dict[str, Any]:
        """The limit of each observable, or None if it has none. With a range, a list along `sweep.grid`."""
        if self.sweep:
            return {name: [*map(_finite, curve)] for name, curve in self.sweep.observables.items()}
        found = self.fixed_point.observables if self.fixed_point else ()
        return dict(zip(self.equations.observables, map(_finite, found), strict=False))

    @property
    def examined(self) -> list[FixedPoint]:
        return [*(self.sweep.examined.values() if self.sweep else filter(None, [self.fixed_point]))]

    @property
    def stable(self) -> bool | None:
        """None if no values were given, or if that could not be decided."""
        found = {each.rest for each in self.examined}
        return True if found == {Rest.STABLE} else False if found - {Rest.STABLE, *_UNDECIDED} else None

    @property
    def critical(self) -> float | None:
        return self.boundary.value if self.boundary and self.boundary.beyond not in _UNDECIDED else None

    @property
    def figure_name(self) -> str | None:
        return "cavity" if self.sweep and self.equations.observables else None

    @property
    def _against(self) -> str:
        is_simulated = self.check and (self.check.method != "none" or self.simulated)
        return "against a simulation of the same model" if is_simulated else "nothing was simulated"

    def _figure(self, seed: int) -> "Figure":
        from ..plots.cavity_curves import curves_figure

        assert self.sweep
        return curves_figure(self.sweep, self.simulated, {str(x): value for x, value in self.point.items()})

    def _at_the_point(self, found: FixedPoint) -> Iterator[str]:
        values = {name: value for name, value in self.values.items() if value is not None}
        if values:
            listed = ", ".join(f"{name} = {shown_number(value)}" for name, value in values.items())
            yield " ".join(f"The equations give {listed} {place(self.point)}".split()) + "."
            yield from (f"{name} has no finite limit." for name in self.values if name not in values)
        yield state_in_words(found.rest)
        if found.rest <= Rest.OSCILLATING and np.isfinite(found.gain):
            frequency = f" at the frequency {found.frequency:.3g}" if found.frequency > 0 else ""
            yield f"A small random shift returns with {found.gain:.4g} times its variance{frequency}."

    def _findings(self) -> list[str]:
        lines, name, boundaries = [*self.remarks], self.critical_parameter, [*filter(None, [self.boundary])]
        lines += [f'"{own}" is not derived: {why}.' for own, why in self.equations.underived.items()]
        lines += self._at_the_point(self.fixed_point) if self.fixed_point else []
        if name and not boundaries:
            lines.append(f"No value of {name} was found at which stability changes.")
        if self.sweep and self.sweep.boundaries:
            name, boundaries = self.sweep.name, self.sweep.boundaries
        elif self.sweep:
            lines.append(f"{state_in_words(self.examined[0].rest)} That is so over the whole range.")
        return lines + [f"Past {name} = {at:.6g}, {_CAUSES[beyond]}." for at, beyond in boundaries]

    def record(self) -> dict[str, Any]:
        found = super().record() | {
            "result": [*map(as_plain, self.result)],
            "condition": as_plain(self.condition),
            "underived": dict(self.equations.underived),
            "values": self.values,
            "stable": self.stable,
        }
        if self.fixed_point:
            found |= {"state": self.fixed_point.rest.name.lower(), "gain": _finite(self.fixed_point.gain)}
        if sweep := self.sweep:
            found["range"] = {"name": sweep.name, "at": sweep.grid.tolist(), "stable": sweep.stable.tolist()}
            found["boundaries"] = [{"at": b.value, "beyond": b.beyond.name.lower()} for b in sweep.boundaries]
        if self.critical_parameter:
            found |= {
                "critical": self.critical,
                "beyond": self.boundary and self.boundary.beyond.name.lower(),
            }
        return found
