"""Writes the contribution of each saddle as a formula, in closed form as far as that stays short."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from ..random_matrices.display import equation, in_order
from ..random_matrices.ensembles import exact
from .closed_forms import closed_form, shortest, under_one_root, with_short_logs
from .dominance import VANISHES, Contributions, Dominance
from .exponent import Exponent, slope

__all__: list[str] = []

# The operations of a coefficient that is still written out in the result.
_READABLE = 120


class SaddleWriter:
    """Collects the `roots` and `definitions` of a `SaddleExpansion`, and the `places` to show."""

    def __init__(self, dominance: Dominance, found: Contributions, point: Mapping[Any, Any]) -> None:
        self._dominance, self._found = dominance, found
        self.roots: dict[Any, tuple[Any, complex]] = {}
        self.definitions: dict[Any, Any] = {}
        self.places: list[Any] = []
        # The result need hold only near the point, so a parameter keeps its sign there.
        self._signed: dict[Any, Any] = {
            s: sp.Dummy(s.name, positive=True)
            for s, value in point.items()
            if value.is_positive and s != dominance.n
        }
        self._plain = {new: old for old, new in self._signed.items()}
        self._point = {**point, **{new: point[old] for old, new in self._signed.items()}}

    def _named(self, name: str, value: Any) -> Any:
        while any(name == each.name for each in (*self._point, *self.roots, *self.definitions)):
            name += "_prime"
        self.definitions[symbol := sp.Symbol(name)] = value.xreplace(self._plain)
        return symbol

    def _located(self, at: int, exponent: Exponent, f: Any, mark: str) -> dict[Any, Any]:
        saddles, where, near = self._found.saddles, dict(self._signed), {}
        for (x, lower, upper, _), side, value in zip(
            exponent.ranges, saddles.sides[:, at], saddles.x[:, at], strict=True
        ):
            if side:
                where[x] = (lower if side > 0 else upper).xreplace(self._signed)
                self.places.append(equation(x, lower if side > 0 else upper))
            else:
                near[x] = complex(value)
        slopes = [slope(f, x).xreplace(where) for x in near]
        closed = closed_form(slopes, near, self._point) if near else {}
        stars = {x: sp.Symbol(f"{x}{mark}_star") for x in near}
        for (x, value), zero in zip(near.items(), slopes, strict=True):
            if x not in closed:
                self.roots[stars[x]] = zero.xreplace(stars | self._plain), value
                self.places.append(equation(where.setdefault(x, stars[x]), sp.N(exact(value), 8, chop=1e-12)))
                continue
            root = shortest(closed[x])
            self.places.append(equation(stars[x], root.xreplace(self._plain)))
            is_simple = not any(each.base.is_Add and not each.exp.is_Integer for each in root.atoms(sp.Pow))
            is_simple &= root.is_number or root.is_rational_function() or sp.count_ops(root) < _READABLE / 20
            where[x] = root if is_simple else self._named(stars[x].name, root)
            self._point[where[x] if not is_simple else stars[x]] = exact(value)
        self._point |= {stars[x]: exact(value) for x, value in near.items()}
        return where

    def part(self, at: int) -> Any:
        saddles, n, depth = self._found.saddles, self._dominance.n, self._dominance.depth
        term, mark = int(self._found.term[at]), f"_{at + 1}" if len(saddles.column) > 1 else ""
        exponent, sizes = self._dominance.terms[term], abs(self._found.series[:, at])
        local = self._dominance.local(term, tuple(saddles.sides[:, at].tolist()))
        f = exponent.regular + 2 * sp.pi * sp.I * round(saddles.winding[at].real) * exponent.variables[0]
        where = self._located(at, exponent, f, mark)
        values = {name: shortest(value.xreplace(where)) for name, value in local.definitions.items()}
        first = local.coefficients[0] if sizes[0] > VANISHES * sizes[:3].max() else sp.S.One
        series, names = [], {}
        for j, each in enumerate(local.coefficients[: depth + 1]):
            written = shortest((each / first).xreplace(values).xreplace(where))
            if sp.count_ops(written) > _READABLE:
                for name in (name for name in values if each.has(name) and name not in names):
                    names[name] = self._named(f"{name}{mark}", values[name])
                written = self._named(
                    f"c{j // 2 if j % 2 == 0 else f'{j}h'}{mark}",
                    (each / first).xreplace(names).xreplace(where),
                )
            series.append(written.xreplace(self._plain) * n ** -sp.Rational(j, 2))
        root: Any = 1 / sp.sqrt(shortest(local.determinant.xreplace(values)))
        front = (exponent.factor * local.prefactor * first).xreplace(values).xreplace(where) * root
        front *= round((saddles.root[at] / complex(root.xreplace(self._point))).real)
        front = under_one_root(front, n, self._point)
        height = sp.exp(n * with_short_logs(f.xreplace(where)))
        return sp.Mul(*sp.Mul.make_args((front * height).xreplace(self._plain)), in_order(*series))
