"""The Dyson equation in symbols: one equation for each block trace that the result needs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from .display import LogDet, equation
from .ensembles import NotDerivable, exact, number
from .laws import Average, integrated, moment
from .pencil import Letter, Pencil
from .quantity import Quantity, Solution, free_letter
from .rational import Field, Quotient, TooSlow, inverted

# One term for each class of the diagonal matrices. Their sum would be much longer to read.
Terms = list[Quotient]
Block = tuple[int, int, int]  # A pencil, a row and a column.

_SHORT = 14


@dataclass(frozen=True)
class System:
    """Each unknown equals the sum of its terms. The traces come last.

    `core` has the unknowns within one inverse: given them, the rest are linear. `samples` has the physical
    value of every symbol at each point, and `meanings` the sign and the block that an unknown stands for.
    """

    field: Field
    equations: dict[Any, Terms]
    core: frozenset[Any]
    samples: list[dict[Any, Any]]
    meanings: dict[Any, tuple[int, Block]]

    def total(self, unknown: Any) -> Quotient:
        return sum(self.equations[unknown], self.field.zero)

    @property
    def is_algebraic(self) -> bool:
        """Whether it holds no average over a law, and no function of a block."""
        atoms = {atom for terms in self.equations.values() for term in terms for atom in term.atoms}
        return not any(x.has(Average) or (x.args and x.free_symbols & self.meanings.keys()) for x in atoms)

    def values_in(self, solution: Solution) -> dict[Any, complex]:
        blocks = {x: sign * solution.blocks[k][i, j] for x, (sign, (k, i, j)) in self.meanings.items()}
        return {x: complex(value) for x, value in (solution.values | blocks).items()}


def written(terms: Terms) -> Any:
    return sp.Add(*(term.written() for term in terms))


def as_equations(system: System, quantity: Quantity) -> tuple[Any, ...]:
    laws = quantity.ensembles.named_laws
    return tuple(equation(x, integrated(written(terms), laws)) for x, terms in system.equations.items())


def averaged(function: Quotient, laws: Mapping[Any, Any]) -> Quotient:
    """The mean over named `laws`, as a sum of moments and of atoms Average(monomial/denominator)."""
    field, symbols = function.field, sorted(function.atoms & laws.keys(), key=str)
    if not symbols:
        return function
    factors = (f**k for f, k in function.bottom.factor()[1] if field.used(f) & laws.keys())
    bottom, total = prod(factors, start=field.one.top), field.zero
    parts: list[tuple[Any, Any, Any]] = [(function.top, sp.S.One, sp.S.One)]
    for symbol in symbols:
        inside, split = symbol in field.used(bottom), []
        for polynomial, moments, monomial in parts:
            for k, part in enumerate(field.coefficients(polynomial, symbol)):
                known = None if inside else moment(laws[symbol], k)
                split.append(
                    (part, moments, monomial * symbol**k)
                    if known is None
                    else (part, moments * known, monomial)
                )
        parts = split
    for polynomial, moments, monomial in parts:
        if polynomial:
            sign, body = (field.read(monomial) / field.whole(bottom)).written().as_coeff_Mul()
            total += field.whole(polynomial) * field.read(
                sign * moments * (1 if body == 1 else Average(body))
            )
    return total / field.whole(function.bottom / bottom)


class Writer:
    """Blocks that are zero, or equal up to sign, in the numerical solutions get no unknown of their own.

    Numbers only propose that. It stands if the blocks' equations then agree exactly, and `mistaken` lists
    those for which they do not.
    """

    def __init__(
        self, quantity: Quantity, solutions: Sequence[Solution], field: Field, apart: set[Block]
    ) -> None:
        self.pencils, self.solutions, self.field, self.apart = quantity.pencils, solutions, field, apart
        self.quantity, self.laws = quantity, quantity.ensembles.named_laws
        letter = free_letter("guwxh", quantity.names)
        self.symbols = (sp.Symbol(f"{letter}_{k}") for k in count(1))
        self.meanings: dict[Any, tuple[int, Block]] = {}
        self.equations: dict[Any, Terms] = {}
        self.core: set[Any] = set()
        self.guesses: dict[Block, tuple[int, Any]] = {}
        self.read = cache(field.read)
        self.entry, self.inverse = cache(self._entry), cache(self._inverse)
        self.row, self.terms, self.explicit = cache(self._row), cache(self._terms), cache(self._explicit)

    def numbers(self, block: Block) -> np.ndarray:
        return np.array([solution.blocks[block[0]][block[1:]] for solution in self.solutions])

    def _new(self, block: Block) -> tuple[int, Any]:
        sign, symbol = -1 if self.numbers(block)[-1].real < 0 else 1, next(self.symbols)
        self.meanings[symbol] = sign, block
        return sign, symbol

    def _guess(self, block: Block) -> tuple[int, Any]:
        mine = self.numbers(block)
        if block not in self.apart:
            if np.abs(mine).max() < 1e-12:
                return 1, sp.S.Zero
            for symbol, (sign, other) in self.meanings.items():
                for relative in (1, -1):
                    if np.abs(mine - relative * self.numbers(other)).max() < 1e-10 * np.abs(mine).max():
                        return relative * sign, symbol
        return self._new(block)

    def _unknown(self, k: int, a: Letter, b: Letter) -> Quotient:
        pencil, block = self.pencils[k], (k, a.column, b.row)
        if not (pencil.is_inside_an_inverse(a) and pencil.is_inside_an_inverse(b)):
            return self.explicit(block)
        if block not in self.guesses:
            self.guesses[block] = self._guess(block)
        sign, symbol = self.guesses[block]
        if pencil.parts[a.column] == pencil.parts[b.row] and symbol != 0:
            self.core.add(symbol)
        return self.read(sign * symbol)

    def _explicit(self, block: Block) -> Quotient:
        """A block that does not depend on itself is written out, unless it is long and has unknowns."""
        terms = self.terms(block)
        if sum(map(len, terms)) <= _SHORT or not any(t.symbols & self.meanings.keys() for t in terms):
            return sum(terms, self.field.zero)
        self.guesses[block] = sign, symbol = self._guess(block)
        return self.read(sign * symbol)

    def _row(self, k: int, row: int, inside: bool) -> dict[int, Any]:
        """For each entry of a row of L - eta(g), within its part or beyond: the constant and the pairs."""
        pencil = self.pencils[k]
        found = {j: (entry, []) for (i, j), entry in pencil.constant.items() if i == row}
        for a, b, weight in pencil.pairs:
            if a.row == row:
                found.setdefault(b.column, (0, []))[1].append((a, b, weight))
        return {j: x for j, x in found.items() if (pencil.parts[j] == pencil.parts[row]) == inside}

    def _element(self, k: int, constant: Any, pairs: list[Any]) -> Quotient:
        energy = (self.read(weight) * self._unknown(k, a, b) for a, b, weight in pairs)
        return self.read(constant) - sum(energy, self.field.zero)

    def _inverse(self, k: int, part: int) -> tuple[dict[Any, Quotient], dict[Any, Quotient]]:
        nodes = [node for node, its in enumerate(self.pencils[k].parts) if its == part]
        matrix = {(i, j): self._element(k, *x) for i in nodes for j, x in self.row(k, i, True).items()}
        return inverted(matrix, nodes, self.field)

    def _entry(self, k: int, row: int, column: int) -> Quotient:
        """Of (L - eta(g))^-1, by back substitution through the parts."""
        pencil = self.pencils[k]
        inverse, found = self.inverse(k, pencil.parts[row])[0], self.field.zero
        if pencil.parts[row] == pencil.parts[column]:
            return inverse.get((row, column), found)
        for (i, last), first in inverse.items():
            for j, x in self.row(k, last, False).items() if i == row else ():
                if pencil.reaches[j, column] and (rest := self.entry(k, j, column)):
                    found -= first * self._element(k, *x) * rest
        return found

    def _by_class(self, k: int, function: Quotient) -> Iterator[tuple[Quotient, Quotient]]:
        """The share of each class of the listed diagonal matrices, and `function` in it."""
        used, shares = function.atoms, {}
        for share, values in self.pencils[k].classes:
            key = tuple((symbol, value) for symbol, value in values.items() if symbol in used)
            shares[key] = shares.get(key, 0) + share
        for key, share in shares.items():
            if share != 0:
                yield self.read(share), function.substituted({x: self.read(value) for x, value in key})

    def trace(self, k: int, key: Any) -> Terms:
        """Of the `k`th trace. A logdet is the function whose stationary point is the Dyson equation."""
        pencil, field = self.pencils[k], self.field
        if not isinstance(key, LogDet):
            return [self.read(pencil.scale) * term for term in self.terms((k, pencil.source, pencil.sink))]
        pivots, terms = self.inverse(k, pencil.parts[pencil.source])[1], []
        for ratio in dict.fromkeys(pencil.ratios):
            determinant = prod(
                (x for row, x in pivots.items() if pencil.ratios[row] == ratio), start=field.one
            )
            for share, value in self._by_class(k, determinant):
                logarithm = sp.log(sp.Abs(value.written()))
                varies = logarithm.free_symbols & self.laws.keys()
                terms.append(share * self.read(ratio * (Average(logarithm) if varies else logarithm)))
        pairs = (
            self.read(c / 2) * self._unknown(k, a, b) * self._unknown(k, b, a) for a, b, c in pencil.pairs
        )
        return [*terms, sum(pairs, field.zero), -self.read(self.quantity.inner_logarithms(pencil))]

    def _terms(self, block: Block) -> Terms:
        entry = self.entry(*block) * self.read(self.pencils[block[0]].ratios[block[1]])
        terms = [share * averaged(value, self.laws) for share, value in self._by_class(block[0], entry)]
        total = sum(terms, self.field.zero) if sum(map(len, terms)) < 10 * _SHORT else None
        return [total] if total is not None and len(total) <= sum(map(len, terms)) else terms

    def close(self) -> set[Block]:
        """Write the equation of every unknown met so far, and of those that they bring. Return `mistaken`."""
        done: set[Block] = set()
        while waiting := [block for block in self.guesses if block not in done]:
            for block in waiting:
                self.terms(block)
            done.update(waiting)
        for symbol, (sign, block) in self.meanings.items():
            self.equations[symbol] = [term if sign > 0 else -term for term in self.terms(block)]
        mistaken = set()
        for block, (sign, symbol) in self.guesses.items():
            if symbol == 0 or self.meanings[symbol][1] != block:
                theirs = [-term if sign > 0 else term for term in self.equations.get(symbol, [])]
                ours = self.terms(block)
                if not _cancel(ours, theirs) and sum((*ours, *theirs), self.field.zero):
                    mistaken.add(block)
        return mistaken


def _cancel(ours: Terms, theirs: Terms) -> bool:
    return len(ours) == len(theirs) and not any(x + y for x, y in zip(ours, theirs, strict=True))


def closed_writer(quantity: Quantity, solutions: Sequence[Solution], field: Field) -> tuple[Writer, Any]:
    """A writer that has the equation of every unknown, and the terms of each trace. Or TooSlow."""
    apart: set[Block] = set()
    while True:
        field.atoms.clear()
        writer = Writer(quantity, solutions, field, apart)
        traces = {symbol: writer.trace(k, key) for k, (key, symbol) in enumerate(quantity.traces.items())}
        if not (mistaken := writer.close()):
            return writer, traces
        if mistaken <= apart:
            raise TooSlow
        apart |= mistaken


def self_consistent(quantity: Quantity, solutions: Sequence[Solution], field: Field) -> System:
    """The equations in few unknowns, or TooSlow."""
    writer, traces = closed_writer(quantity, solutions, field)
    samples = [
        solution.values | {s: exact(sign * writer.numbers(b)[k]) for s, (sign, b) in writer.meanings.items()}
        for k, solution in enumerate(solutions)
    ]
    equations = _needed(writer.equations | traces, list(traces))
    return System(field, equations, frozenset(writer.core & equations.keys()), samples, writer.meanings)


def _needed(equations: dict[Any, Terms], roots: list[Any]) -> dict[Any, Terms]:
    wanted = list(roots)
    for unknown in wanted:
        wanted += {atom for term in equations[unknown] for atom in term.symbols} & equations.keys() - {
            *wanted
        }
    return {unknown: terms for unknown, terms in equations.items() if unknown in wanted}


def _is_an_alias(right: Quotient) -> bool:
    return len(right) <= 2 and right.atoms == right.symbols


def shortened(system: System, keep: Sequence[Any]) -> System:
    """Solve for each unknown in which its own equation is linear, wherever that makes the system no longer.

    An unknown of the core goes only if it is given outright, since its equation is the one that papers print.
    """
    field, equations = system.field, system.equations

    def length(some: dict[Any, Terms]) -> int:
        return sum(len(term) + 2 for terms in some.values() for term in terms)

    def without(unknown: Any) -> dict[Any, Terms] | None:
        right = sum(equations[unknown], field.zero)
        if unknown in right.atoms:
            if unknown in system.core or unknown in (slope := right.derivative(unknown)).atoms:
                return None
            right = right.substituted({unknown: field.zero}) / (field.one - slope)
        elif unknown in system.core and right.symbols & equations.keys() and not _is_an_alias(right):
            return None
        rest = {x: terms for x, terms in equations.items() if x != unknown}
        return _needed({x: [t.substituted({unknown: right}) for t in ts] for x, ts in rest.items()}, [*keep])

    with suppress(TooSlow):
        for _ in range(2):
            for unknown in reversed([x for x in equations if x not in (*keep, *field.hidden)]):
                short = unknown in equations and sum(map(len, equations[unknown])) < 10 * _SHORT
                if short and (fewer := without(unknown)) and length(fewer) <= length(equations) + 4:
                    equations = fewer
    return replace(system, equations=equations, core=system.core & equations.keys())


def _relations(system: System) -> list[dict[Any, Quotient]]:
    """Each equation of the core, solved for each symbol in which it is linear."""
    field, found = system.field, []
    for unknown in (x for x in system.equations if x in system.core and len(system.equations[x]) == 1):
        polynomial = (field.read(unknown) - system.total(unknown)).top
        for atom in sorted(field.used(polynomial), key=str):
            if len(parts := field.coefficients(polynomial, atom)) == 2:
                found.append({atom: -field.whole(parts[0]) / field.whole(parts[1])})
    return found


def rewritten(system: System) -> System:
    """Use the core's equations to shorten the others: given g = 1/(l + u), write g^2 for 1/(l + u)^2."""
    field, equations = system.field, dict(system.equations)
    has_numbers = not any(atom.has(Average, sp.log) for atom in field.atoms)

    def size(terms: Terms) -> int:
        return sum(len(term) for term in terms)

    def is_sound(terms: Terms) -> bool:
        # A relation may hide a division by zero, at a special point or on the whole branch.
        return not any(field.vanishes(t.bottom, [sample]) for t in terms for sample in system.samples)

    with suppress(TooSlow):
        relations = _relations(system) if has_numbers else []
        for unknown in (x for x in equations if x not in system.core):
            for x in (
                x for x in equations if x in (system.core if unknown in system.meanings else system.meanings)
            ):
                for sign in (1, -1):
                    if _cancel(equations[unknown], [term if sign < 0 else -term for term in equations[x]]):
                        equations[unknown] = [field.read(sign * x)]
            while 2 < size(equations[unknown]) < 30 * _SHORT:
                trials = [[term.substituted(r) for term in equations[unknown]] for r in relations]
                shorter = [t for t in trials if size(t) < size(equations[unknown]) and is_sound(t)]
                if not shorter:
                    break
                equations[unknown] = min(shorter, key=size)
    return replace(system, equations=equations)


def entry_by_entry(quantity: Quantity, solution: Solution) -> tuple[list[Any], dict[Any, complex]]:
    """(L - eta(g)) R = I for each class, with no algebra done: the equations, and the physical unknowns."""
    if quantity.ensembles.named_laws or any(isinstance(key, LogDet) for key in quantity.traces):
        raise NotDerivable("the equations are too large to write out with a named law or a logdet in them")
    letter = free_letter("guwxh", quantity.names)
    equations, unknowns = [], {}
    for k, (trace, pencil) in enumerate(zip(quantity.traces.values(), quantity.pencils, strict=True)):
        found, values = _entries(pencil, f"{letter}_{k + 1}", solution, k, trace)
        equations += found
        unknowns |= values | {trace: complex(solution.values[trace])}
    return equations, unknowns


def _entries(pencil: Pencil, stem: str, solution: Solution, k: int, trace: Any) -> tuple[list[Any], Any]:
    traces, nodes = solution.blocks[k], range(len(pencil.ratios))
    blocks = {(a.column, b.row) for a, b, _ in pencil.pairs} | {(pencil.source, pencil.sink)}
    g = {(j, i): sp.Symbol(f"{stem}_{j + 1}_{i + 1}") for j, i in sorted(blocks)}
    unknowns = {symbol: complex(traces[block]) for block, symbol in g.items()}
    matrix = dict(pencil.constant)
    for a, b, weight in pencil.pairs:
        matrix[a.row, b.column] = matrix.get((a.row, b.column), 0) - weight * g[a.column, b.row]
    values = solution.values | {symbol: exact(value) for symbol, value in unknowns.items()}
    equations, means = [], dict.fromkeys(g, sp.S.Zero)
    for c, (share, diagonals) in enumerate(pencil.classes, 1):
        own, dense = {position: x.xreplace(diagonals) for position, x in matrix.items()}, 0 * traces
        for position, entry in own.items():
            dense[position] = number(entry, values)
        inverse = np.linalg.pinv(dense)
        for column in sorted({i for _, i in g}):
            alike = [
                j for j in nodes if pencil.reaches[j, column] and pencil.ratios[j] == pencil.ratios[column]
            ]
            r = {j: sp.Symbol(f"{stem}_{j + 1}_{column + 1}_{c}") for j in alike}
            unknowns |= {symbol: complex(inverse[j, column]) for j, symbol in r.items()}
            for i in r:
                left = sp.Add(*(own[i, j] * r[j] for j in r if (i, j) in own))
                equations.append(sp.Eq(left, int(i == column), evaluate=False))
                if (i, column) in means:
                    means[i, column] += share * pencil.ratios[i] * r[i]
    equations += [sp.Eq(g[block], mean, evaluate=False) for block, mean in means.items()]
    return [*equations, sp.Eq(trace, pencil.scale * g[pencil.source, pencil.sink], evaluate=False)], unknowns
