"""Takes the matrices of ones and the vectors out of an expression, and leaves traces of the rest.

Each matrix is split into a bulk and terms left 1 1ᵀ right of rank one, with an inverse by Woodbury's formula.
What is left of them are forms 1ᵀ M 1, and by the isotropic law 1ᵀ M 1/n has the limit of tr(M)/n. A vector is
the diagonal matrix of its entries, times 1. It is independent of M, so only its moments are left.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import sympy as sp

from .display import LogDet, plain
from .ensembles import Ensembles, NotDerivable, entry_moment

MOST_RANK = 4
_MOST_TO_FACTOR = 150  # Operations.
# 1/√n. It is positive, so that it comes out of a root.
_SMALL = sp.Dummy(positive=True)


@dataclass(frozen=True)
class Split:
    """`bulk`, which may be None, plus c left 1 1ᵀ right for each (left, right): c of `terms`."""

    bulk: Any
    terms: dict[tuple[Any, Any], Any] = field(default_factory=dict)


def _times(*factors: Any) -> Any:
    flat = [x for each in factors for x in (each.args if isinstance(each, sp.MatMul) else [each])]
    kept = [x for x in flat if not isinstance(x, sp.Identity) and x != 1]
    if not any(x.is_Matrix for x in kept):
        kept.append(next(x for x in flat if x.is_Matrix))
    return sp.MatMul(*sorted(kept, key=lambda x: bool(x.is_Matrix))) if kept[1:] else kept[0]


def _turned(matrix: Any) -> Any:
    if isinstance(matrix, sp.MatMul):
        return _times(*map(_turned, reversed(matrix.args)))
    if isinstance(matrix, sp.Transpose):
        return matrix.arg
    return sp.Transpose(matrix) if matrix.is_Matrix and not isinstance(matrix, sp.Identity) else matrix


def _gathered(bulk: Any, terms: list[tuple[Any, Any, Any]]) -> Split:
    found: dict[tuple[Any, Any], Any] = defaultdict(int)
    for left, right, coefficient in terms:
        found[left, right] += coefficient
    return Split(bulk, dict(found))


class Splitter:
    """Rewrites expressions in the matrices of `stated` as ones in those of `ensembles`, of full rank.

    A form and the trace of one matrix are kept apart until the limit is taken, since they differ by √n.
    """

    def __init__(self, stated: Ensembles) -> None:
        self.size, self._splits, self._meanings, self._marks = stated.size, {}, {}, {}
        laws, self._vectors = {}, {}
        for matrix, (kind, *rest) in stated.laws.items():
            rows, columns = map(sp.Identity, matrix.shape)
            if kind == "ones":
                self._splits[matrix] = Split(None, {(rows, columns): sp.S.One})
            elif 1 in matrix.shape:
                length = matrix.rows * matrix.cols
                diagonal = sp.MatrixSymbol(matrix.name, length, length)
                ends = (diagonal, columns) if matrix.cols == 1 else (rows, diagonal)
                normal = sp.Function("normal")(0, 1)  # pyright: ignore
                self._vectors[diagonal] = rest or [normal]
                self._splits[matrix] = Split(None, {ends: _SMALL if kind == "iid" else sp.S.One})
            else:
                laws[matrix] = (kind, *rest)
        self.ensembles = replace(stated, laws=laws)

    def limit(self, scalar: Any) -> Any:
        """A number with the same limit, made of traces over n."""
        return self._limit(self._scalar(scalar), scalar)

    def bulk_and_outliers(self, matrix: Any, z: Any) -> tuple[Any, Any]:
        """The bulk of `matrix`, and the limit of det(z - matrix)/det(z - bulk), zero at an outlier."""
        split = self._split(matrix)
        bulk = _times(sp.S.Zero, sp.Identity(matrix.rows)) if split.bulk is None else split.bulk
        shifted = sp.MatAdd(sp.MatMul(z, sp.Identity(matrix.rows)), sp.MatMul(-1, bulk))
        capacitance = self._capacitance(Split(shifted, {ends: -c for ends, c in split.terms.items()}), matrix)
        return bulk, self._limit(capacitance[0].det(method="berkowitz"), matrix)

    def _limit(self, scalar: Any, source: Any) -> Any:
        if scalar.has(_SMALL):
            roots = scalar.replace(lambda x: x.is_Pow, lambda x: sp.factor(x.base) ** x.exp)
            plainly = scalar.xreplace({_SMALL: sp.S.Zero})
            scalar = sp.factor(roots).xreplace({_SMALL: sp.S.Zero}) if _is_lost(plainly) else plainly
        if _is_lost(
            found := scalar.xreplace({x: meaning for x, meaning in self._meanings.items() if meaning == 0})
        ):
            n = self.size
            raise NotDerivable(
                f"{plain(source)} has no limit that is derived here, as it grows with {n} or rests on a "
                f"fluctuation. Divide a trace or a quadratic form by {n}, and write a mean as mu*J/{n}"
            )
        found = found.xreplace({x: meaning for x, meaning in self._meanings.items() if meaning.is_Number})
        if sp.count_ops(found) < _MOST_TO_FACTOR:
            found = min(found, sp.factor(found), key=sp.count_ops)
        return found.xreplace(self._meanings)

    def _marked(self, kind: str, meaning: Any) -> Any:
        """A symbol of order one, which stands for `meaning` once the limit is taken."""
        if (kind, meaning) not in self._marks:
            self._marks[kind, meaning] = mark = sp.Dummy()
            self._meanings[mark] = meaning
        return self._marks[kind, meaning]

    def _extensive(self, kind: str, trace: Any) -> Any:
        return self._marked(kind, trace / self.size) / _SMALL**2

    def _form(self, *factors: Any) -> Any:
        """1ᵀ M 1 for a product. If M is not square, the form is only a fluctuation."""
        whole = _times(*factors)
        parts = whole.args if isinstance(whole, sp.MatMul) else (whole,)
        bare = [x.arg if isinstance(x, sp.Transpose) else x for x in parts]
        vectors = Counter(x for x in bare if x in self._vectors)
        inner = (x for x, plainly in zip(parts, bare, strict=True) if plainly not in vectors)
        matrix = _times(sp.Identity(whole.rows), *inner)
        if whole.rows != whole.cols:
            return self._marked(str(whole), sp.S.Zero) / _SMALL**2
        moments = sp.Mul(*(entry_moment(x, self._vectors[x], k) for x, k in vectors.items()))
        weight = self._marked(str(sorted(vectors.items(), key=str)), moments) if vectors else 1
        is_plain = isinstance(matrix, sp.Identity)
        return weight * (self._scalar(whole.rows) if is_plain else self._extensive("form", sp.Trace(matrix)))

    def _scalar(self, part: Any) -> Any:
        if isinstance(part, sp.Trace):
            split = self._split(part.arg)
            forms = sp.Add(*(c * self._form(right, left) for (left, right), c in split.terms.items()))
            return forms if split.bulk is None else forms + self._extensive("trace", sp.Trace(split.bulk))
        if isinstance(part, LogDet):
            split = self._split(part.args[0])
            small = sp.log(sp.Abs(self._capacitance(split, part.args[0])[0].det(method="berkowitz")))
            return small + self._extensive("trace", LogDet(split.bulk))
        if part == self.size:
            return _SMALL**-2
        return part.func(*map(self._scalar, part.args)) if part.has(self.size, sp.Trace, LogDet) else part

    def _split(self, matrix: Any) -> Split:
        if matrix in self._splits:
            return self._splits[matrix]
        if isinstance(matrix, sp.MatAdd):
            parts = [*map(self._split, matrix.args)]
            bulks = [part.bulk for part in parts if part.bulk is not None]
            terms = [(*ends, c) for part in parts for ends, c in part.terms.items()]
            return _gathered(sp.MatAdd(*bulks) if bulks[1:] else next(iter(bulks), None), terms)
        if isinstance(matrix, sp.Transpose):
            split = self._split(matrix.arg)
            terms = [(_turned(right), _turned(left), c) for (left, right), c in split.terms.items()]
            return _gathered(None if split.bulk is None else _turned(split.bulk), terms)
        if isinstance(matrix, sp.MatPow):
            split, power = self._split(matrix.base), int(str(matrix.exp))
            if not (split.terms and power):
                return Split(sp.MatPow(split.bulk, power) if power else sp.Identity(matrix.rows))
            return reduce(
                self._product, [split if power > 0 else self._inverse(split, matrix.base)] * abs(power)
            )
        if isinstance(matrix, sp.MatMul):
            return self._scaled(matrix)
        return Split(matrix)

    def _scaled(self, product: Any) -> Split:
        number = sp.Mul(*(x for x in product.args if not x.is_Matrix))
        split = reduce(self._product, (self._split(x) for x in product.args if x.is_Matrix))
        bulk = split.bulk
        if bulk is not None:
            bulk = _times(self.limit(number) if number.has(sp.Trace, LogDet) else number, bulk)
        return Split(bulk, {ends: self._scalar(number) * c for ends, c in split.terms.items()})

    def _product(self, first: Split, second: Split) -> Split:
        terms = [
            (left, right, a * b * self._form(inner, outer))
            for (left, inner), a in first.terms.items()
            for (outer, right), b in second.terms.items()
        ]
        if first.bulk is not None:
            terms += [(_times(first.bulk, left), right, c) for (left, right), c in second.terms.items()]
        if second.bulk is not None:
            terms += [(left, _times(right, second.bulk), c) for (left, right), c in first.terms.items()]
        return _gathered(
            None if None in (first.bulk, second.bulk) else _times(first.bulk, second.bulk), terms
        )

    def _capacitance(self, split: Split, source: Any) -> tuple[Any, Any, list[Any], list[Any]]:
        """For B + U C Vᵀ with R = B^-1: the small matrices I + C Vᵀ R U and C, and those of R U and Vᵀ R."""
        if split.bulk is None:
            raise NotDerivable(f"{plain(source)} is of finite rank, so it is singular")
        lefts, rights = (list(dict.fromkeys(ends[side] for ends in split.terms)) for side in (0, 1))
        if len(lefts) > MOST_RANK:
            raise NotDerivable(
                f"{plain(source)} has {len(lefts)} terms of rank one, and the most is {MOST_RANK}"
            )
        for coefficient in split.terms.values():
            # Only a term of finite norm leaves the fluctuations of the forms out of the result.
            self._limit(coefficient / _SMALL**2, source)
        inverse = split.bulk if isinstance(split.bulk, sp.Identity) else sp.MatPow(split.bulk, -1)
        c = sp.Matrix(len(lefts), len(rights), lambda i, j: split.terms.get((lefts[i], rights[j]), 0))
        forms = sp.Matrix(len(rights), len(lefts), lambda j, i: self._form(rights[j], inverse, lefts[i]))
        small = sp.eye(len(lefts)) + (c * forms).applyfunc(sp.expand_mul)
        return small, c, [_times(inverse, x) for x in lefts], [_times(x, inverse) for x in rights]

    def _inverse(self, split: Split, source: Any) -> Split:
        small, c, lefts, rights = self._capacitance(split, source)
        weights = (small.adjugate() * c).applyfunc(sp.factor) / small.det(method="berkowitz")
        terms = [(x, y, -weights[i, j]) for i, x in enumerate(lefts) for j, y in enumerate(rights)]
        return _gathered(sp.MatPow(split.bulk, -1), terms)


def _is_lost(value: Any) -> bool:
    return sp.sympify(value).has(sp.nan, sp.zoo, sp.oo, -sp.oo)
