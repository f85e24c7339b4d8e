"""The Stieltjes transform of a symmetric matrix in numbers: its density, and where its spectrum lies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...evaluator import DomainError
from ..dyson import in_numbers, solved
from ..ensembles import Values, exact, number, place
from ..pencil import Pencil

# The height above the real axis, in widths of the spectrum, at which the branch is certified.
_LOW = 1e-7
# The relative length of the last Newton step at a height that is only passed through.
_ON_THE_WAY = 1e-2
# Of more points, a quarter are solved first. So many of each batch are kept as guesses.
_FEW_POINTS, _MOST_KNOWN = 24, 2000

# NumPy's own type does not know that an array has `real` and `imag`.
Array = Any


@dataclass(frozen=True)
class Support:
    """The intervals on which the density is positive, and the atoms as (place, mass)."""

    bands: tuple[tuple[float, float], ...]
    atoms: tuple[tuple[float, float], ...]
    # A search misses a gap that is narrower than its grid, and an atom inside a band.
    searched: bool = False

    @property
    def ends(self) -> tuple[float, float]:
        points = [*(edge for band in self.bands for edge in band), *(where for where, _ in self.atoms)]
        return min(points), max(points)


class Transform:
    """G(z) at fixed parameters, from the pencil of a multiple of (z - M)^-1.

    `centre` and `width` are the mean and the standard deviation of the spectrum. `level` is that of the
    quadrature for a named law. `plane.reach` also takes one whose `values` are a grid.
    """

    def __init__(
        self, pencil: Pencil, z: Any, values: Values, centre: Any, width: Any, level: int = 0
    ) -> None:
        self.pencil, self.z, self.values, self.centre, self.width = pencil, z, values, centre, width
        self.dyson = in_numbers(pencil, {**values, z: exact(0)}, level, closed=True)
        self.scale = number(pencil.scale, values)
        # The points above the axis that have been solved, and their unknowns.
        self._known = np.empty(0, complex), np.empty((0, len(self.dyson.pairs[0])), complex)

    def shifts(self, z: Array) -> Array:
        shifts = np.zeros((len(z), *self.pencil.reaches.shape), dtype=complex)
        shifts[:, self.pencil.source, self.pencil.source] = z
        return shifts

    def _newton(self, x: Array, z: Array, steps: int = 30, slack: float = 1e-6) -> Array:
        # Beside an edge or an atom, rounding keeps the steps from getting very short.
        return self.dyson.newton(x, self.shifts(z), steps, slack)

    def _read(self, x: Array, z: Array) -> Array:
        resolvents, node = self.dyson.resolvents(x, self.shifts(z)), self.pencil.source
        return self.scale * self.dyson.traces(resolvents)[:, node, node]

    def _is_within(self, x: Array, z: Array, bound: float) -> Array:
        return self.dyson.is_within(self.dyson.resolvents(x, self.shifts(z)), bound)

    def _descend(self, z: Array, factor: float) -> Array:
        """Follow each column down from far above the spectrum, with the heights in geometric steps."""
        top = 4 * self.width + np.abs(z - self.centre).max()
        _, start = solved(self.pencil, {**self.values, self.z: exact(self.centre + 1j * top)})
        x = np.repeat(self.dyson.unknowns(start[None]), len(z), axis=0)
        x, velocity = self._newton(x, z.real + 1j * top), 0
        height = np.full(len(z), top)
        while (height > z.imag).any():
            lower = np.maximum(height * factor, z.imag)
            moved = self._newton(
                x * (lower / height)[:, None] ** velocity, z.real + 1j * lower, slack=_ON_THE_WAY
            )
            velocity = np.clip(np.nan_to_num(np.log(np.abs(moved / x)) / np.log(factor)), -1, 1)
            x, height = moved, lower
        return self._newton(x, z)

    def _above(self, z: Array) -> Array:
        """The physical unknowns at points above the real axis, or NaN where they were lost."""
        x = np.full((len(z), len(self.dyson.pairs[0])), np.nan + 0j)
        if not x.size:
            return x
        if len(z) > _FEW_POINTS:
            self._above(np.sort(z)[::4])
        left = np.arange(len(z))
        for factor in (None, 0.15, 0.5, 0.85):
            if len(left):
                found, at = self._descend(z[left], factor) if factor else self._from_known(z), z[left]
                good = self._read(found, at).imag <= 0
                good[good] = self._is_within(found[good], at[good], 1 + 1e-6)
                x[left[good]], left = found[good], left[~good]
        kept = np.flatnonzero(np.isfinite(x[:, 0]))[:: len(z) // _MOST_KNOWN + 1]
        self._known = np.append(self._known[0], z[kept]), np.concatenate([self._known[1], x[kept]])
        return x

    def _from_known(self, z: Array) -> Array:
        """The nearest solution is a good guess, and the certificate will say where it was not."""
        places, unknowns = self._known
        if not len(places):
            return np.full((len(z), unknowns.shape[1]), np.nan + 0j)
        nearest = KDTree(places.view(float).reshape(-1, 2)).query(np.column_stack([z.real, z.imag]))[1]
        return self._newton(unknowns[nearest], z, steps=10)

    def _near(self, z: Array, highest: Any) -> tuple[Array, Array]:
        """The unknowns, and their points. One that rounding defeats, beside a singular point, is raised."""
        x, z = self._above(z), z.copy()
        while len(lost := np.flatnonzero(np.isnan(x).any(axis=1))):
            if (z.imag >= highest)[lost].any():
                raise DomainError(
                    f"the physical branch was lost {place({**self.values, self.z: z[lost[0]]})}"
                )
            z[lost] += 30j * z[lost].imag
            x[lost] = self._above(z[lost])
        return x, z

    @np.errstate(all="ignore")
    def on_axis(self, points: Array, heights: Any = np.inf) -> tuple[Array, Array]:
        """G(x + i0), and whether x is in the spectrum. Give `heights` to resolve something very narrow."""
        low = np.minimum(heights, _LOW * self.width)
        x, z = self._near(points + 1j * low, np.minimum(30 * heights, 1e-4 * self.width))
        above, on = self._read(x, z), self._read(x := self._newton(x, points + 0j), points + 0j)
        # On an edge or an atom the equation is singular, and the value just above stands in.
        found = np.where(np.abs(on - above) <= 0.1 * (np.abs(above) + 1 / self.width), on, above)
        # A real matrix has a real G outside its spectrum, and there the radius is below one.
        inside, unsure = ~(np.abs(on.imag) < 1e-3 * np.abs(on) + 1e-9 / self.width), ~np.isfinite(on)
        inside[~inside] = ~self._is_within(x[~inside], points[~inside] + 0j, 1 - 1e-7)
        if unsure.any():
            # Outside the spectrum Im G grows in proportion to the height.
            higher = self._read(*self._near(z[unsure] + 9j * z[unsure].imag, 1e-3 * self.width))
            inside[unsure] = ~(higher.imag < 7 * above[unsure].imag)
        return np.where(inside, found, np.where(unsure, above, on).real), inside

    @np.errstate(all="ignore")
    def __call__(self, z: Array) -> Array:
        found, real = np.zeros(len(z), dtype=complex), z.imag == 0
        upper = z[~real].real + 1j * np.abs(z[~real].imag)
        found[~real] = self._read(*self._near(upper, 0))
        found[real] = self.on_axis(z[real].real)[0]
        return np.where(z.imag < 0, found.conj(), found)

    def density(self, points: Array, heights: Any = np.inf) -> Array:
        return np.abs(self.on_axis(points, heights)[0].imag) / np.pi

    @np.errstate(all="ignore")
    def _atoms(self, candidates: Array, gaps: Array) -> tuple[tuple[float, float], ...]:
        """At an atom -height * Im G tends to its mass. At an edge where the density is infinite it falls."""
        x, z = self._near(candidates + 1j * np.minimum(3e-8 * self.width, 3e-5 * gaps), 1e-5 * self.width)
        fine = -z.imag * self._read(x, z).imag
        coarse = -30 * z.imag * self(z.real + 30j * z.imag).imag
        found = (fine > 1e-9) & (fine > 0.9 * coarse)
        return tuple(zip(candidates[found].tolist(), fine[found].tolist(), strict=True))

    def support_among(self, candidates: Sequence[float]) -> Support:
        """The support, given points among which are all its edges and atoms."""
        points = np.unique(candidates)
        points = points[np.diff(points, prepend=-np.inf) > 1e-11 * np.abs(points)]
        widths, bands = np.diff(points), []
        _, inside = self.on_axis(points[:-1] + widths / 2, 1e-4 * widths)
        for low, high in zip(points[:-1][inside].tolist(), points[1:][inside].tolist(), strict=True):
            bands.append((bands.pop()[0] if bands and bands[-1][1] == low else low, high))
        gaps = np.minimum(np.append(widths, np.inf), np.append(np.inf, widths))
        return Support(tuple(bands), self._atoms(points, gaps))

    def support_by_search(self) -> Support | None:
        """The support from a grid, or None unless each gap that it leaves is found to hold no mass."""
        grid = self.centre + self.width * np.sinh(np.linspace(-5.3, 5.3, 400))
        grid = np.union1d(grid, self.width * np.outer([-1, 1], np.geomspace(1e-5, 0.1, 15)))
        transform, inside = self.on_axis(grid)
        changes = np.flatnonzero(np.diff(inside))
        # Within a gap G falls, except across an atom.
        poles = np.flatnonzero(~inside[1:] & ~inside[:-1] & (np.diff(transform.real) > 0))
        edges = self._narrowed(grid, changes, lambda _, inside: np.diff(inside))
        atoms = self._narrowed(grid, poles, lambda transform, _: np.diff(transform.real))
        for height in self.width * np.array([1e-5, 1e-6]):
            # Beside an atom, 1/G is proportional to z less its place.
            reciprocal = 1 / self(atoms + 1j * height)
            atoms = atoms - height * reciprocal.real / reciprocal.imag
        points = np.concatenate([[0], edges, atoms])
        found = self.support_among(np.where(np.abs(points) < 1e-6 * self.width, 0, points).tolist())
        pieces = sorted([*found.bands, *((where, where) for where, _ in found.atoms)])
        if not pieces:
            return None
        margin = 1e-3 * self.width
        below = self.cumulative(np.ravel([(low - margin, high + margin) for low, high in pieces]))
        empty = np.diff(below, prepend=0, append=1)[::2].max() < 1e-4
        return replace(found, searched=True) if empty else None

    def _narrowed(self, grid: Array, cells: Array, jumps: Callable[..., Array]) -> Array:
        """The point of each cell at which `jumps(G, inside)` is greatest."""
        low, high, rows = grid[cells], grid[cells + 1], np.arange(len(cells))
        for _ in range(8 * bool(len(cells))):
            finer = np.linspace(low, high, 8, axis=1)
            best = jumps(*(x.reshape(finer.shape) for x in self.on_axis(finer.ravel()))).argmax(axis=1)
            low, high = finer[rows, best], finer[rows, best + 1]
        return (low + high) / 2

    def cumulative(self, points: Array) -> Array:
        """The mass below points outside the spectrum: 1/2 plus the integral of Re G/pi up the line above."""
        step = 0.8
        heights = self.width * np.exp(np.arange(-16, 17, step))
        transform = self((points[:, None] + 1j * heights).ravel()).reshape(len(points), -1)
        return 0.5 + step * transform.real @ heights / np.pi
