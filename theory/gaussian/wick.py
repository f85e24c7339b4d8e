"""Exact averages of products of entries of Gaussian matrices, summed over their indices.

A product of entries is a directed graph whose vertices are summed over. Pairing two edges merges vertices,
and each that is left with nothing on it gives the number of its values.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from itertools import chain, count
from typing import Any, NamedTuple

# The matrix, and the vertices of its row and its column.
Edges = tuple[tuple[int, int, int], ...]
# A vertex, and a factor on it that is not paired, such as an entry of a diagonal matrix.
Marks = tuple[tuple[int, Hashable], ...]


class Covariance(NamedTuple):
    """E[a_ij a_kl] = δ_ik δ_jl + `opposed` δ_il δ_jk + `diagonal` δ_ij δ_jk δ_kl."""

    opposed: Any
    diagonal: Any


class Pairings:
    """Averages of graphs, in the ring of `one`. A vertex is of a kind, and `sizes` counts each kind's values.

    `unpaired(marks, kinds)` is the average of a graph that has only marks left.
    """

    def __init__(
        self,
        one: Any,
        sizes: Sequence[Any],
        covariances: Sequence[Covariance],
        unpaired: Callable[[Marks, tuple[int, ...]], Any] | None = None,
    ) -> None:
        self._one, self._zero, self._sizes = one, one - one, sizes
        self._covariances, self._unpaired = covariances, unpaired or (lambda *_: one)
        self._hollow = {k for k, each in enumerate(covariances) if not one + each.opposed + each.diagonal}
        self._paired = cache(self._by_first_edge)

    def average(
        self, edges: Edges, kinds: Sequence[int], groups: Iterable[Sequence[int]] = (), marks: Marks = ()
    ) -> Any:
        """Of a graph whose vertices are of these `kinds`, after those in each group are set equal."""
        label = list(range(len(kinds)))
        for group in groups:
            joined = {label[vertex] for vertex in group}
            label = [min(joined) if old in joined else old for old in label]
        if len(edges) % 2 or any(label[i] == label[j] and matrix in self._hollow for matrix, i, j in edges):
            return self._zero
        # Vertices are numbered in order of appearance, so that equal graphs tend to get equal labels.
        used = chain((label[vertex] for edge in edges for vertex in edge[1:]), (label[i] for i, _ in marks))
        rank = dict(zip(dict.fromkeys(used), count()))
        found = self._paired(
            tuple((matrix, rank[label[i]], rank[label[j]]) for matrix, i, j in edges),
            tuple(kinds[vertex] for vertex in rank),
            tuple((rank[label[i]], factor) for i, factor in marks),
        )
        for vertex in set(label) - rank.keys() if found else ():
            found = found * self._sizes[kinds[vertex]]
        return found

    def _by_first_edge(self, edges: Edges, kinds: tuple[int, ...], marks: Marks) -> Any:
        """Wick's theorem: pair the first edge with each of the others in turn."""
        if not edges:
            return self._unpaired(marks, kinds)
        (matrix, i, j), total = edges[0], self._zero
        opposed, diagonal = self._covariances[matrix]
        for place, (other, k, l) in enumerate(edges[1:], start=1):
            if other == matrix:
                rest = edges[1:place] + edges[place + 1 :]
                total = total + self.average(rest, kinds, [(i, k), (j, l)], marks)
                for weight, groups in ((opposed, [(i, l), (j, k)]), (diagonal, [(i, j, k, l)])):
                    if weight:
                        total = total + weight * self.average(rest, kinds, groups, marks)
        return total
