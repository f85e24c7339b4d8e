"""Textbook models, written as their users would write them: plainly, and with no thought for speed."""

from bisect import bisect_left

import numpy as np
from scipy import ndimage, sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph


def assignment(rng, n):
    costs = rng.exponential(size=(n, n))
    return {"cost": costs[linear_sum_assignment(costs)].sum()}


def spanning_tree(rng, n):
    return {"length": csgraph.minimum_spanning_tree(np.triu(rng.random((n, n)), 1)).sum()}


def parking(rng, L):
    cars, gaps = 0, [L]
    while gaps:
        gap = gaps.pop()
        if gap >= 1:
            place = rng.uniform(0, gap - 1)
            gaps += [place, gap - 1 - place]
            cars += 1
    return {"covered": cars / L}


def longest_cycle(rng, n):
    permutation, seen, longest = rng.permutation(n), np.zeros(n, bool), 0
    for start in range(n):
        length, i = 0, start
        while not seen[i]:
            seen[i] = True
            i = permutation[i]
            length += 1
        longest = max(longest, length)
    return {"share": longest / n}


def increasing(rng, n):
    piles = []
    for card in rng.random(n):
        i = bisect_left(piles, card)
        piles[i : i + 1] = [card]
    return {"length": len(piles)}


def percolation(rng, L, p):
    labels, _ = ndimage.label(rng.random((L, L)) < p)
    return {"spans": bool(np.intersect1d(labels[0], labels[-1]).any())}


def critical_graph(rng, n):
    i, j = rng.integers(n, size=(2, rng.poisson(n / 2)))
    graph = sparse.coo_matrix((np.ones(len(i)), (i, j)), shape=(n, n))
    return {"largest": np.bincount(csgraph.connected_components(graph, directed=False)[1]).max()}


def wright_fisher(rng, N, p):
    copies, generations = round(2 * N * p), 0
    while 0 < copies < 2 * N:
        copies = rng.binomial(2 * N, copies / (2 * N))
        generations += 1
    return {"T": generations}


def wishart(rng, n):
    x = rng.normal(size=(n, 2 * n))
    return {"top": np.linalg.eigvalsh(x @ x.T / (2 * n))[-1]}


def exit_time(rng, dt):
    x = t = 0.0
    while abs(x) < 1:
        x += np.sqrt(dt) * rng.normal()
        t += dt
    return {"T": t}


def coupons(rng, n):
    return {"T": rng.geometric(np.arange(1, n + 1) / n).sum()}


def exclusion(rng, L):
    """An open chain that is filled and emptied at rate 1, in the phase of maximal current."""
    sites, hops = rng.random(L) < 0.5, 0
    for sweep in range(4 * L):
        for i in rng.integers(-1, L, L + 1):
            if i == -1:
                sites[0] = True
            elif i == L - 1:
                sites[i] = False
            elif sites[i] and not sites[i + 1]:
                sites[i], sites[i + 1] = False, True
                hops += sweep >= 2 * L
    return {"J": hops / (2 * L * (L - 1))}


def ising(rng, L, T):
    spins, black = np.ones((L, L)), np.indices((L, L)).sum(axis=0) % 2 == 0
    for _ in range(60):
        for colour in (black, ~black):
            field = sum(np.roll(spins, shift, axis) for shift in (1, -1) for axis in (0, 1))
            spins[colour & (rng.random((L, L)) < np.exp(-2 * spins * field / T))] *= -1
    return {"m": abs(spins.mean())}


def epidemic(rng, n, R):
    infected = max(n // 20, 1)
    susceptible = n - infected
    while infected:
        if rng.random() < R * susceptible / (R * susceptible + n):
            susceptible, infected = susceptible - 1, infected + 1
        else:
            infected -= 1
    return {"z": 1 - susceptible / n}


def three_core(rng, n, c):
    edges = rng.integers(n, size=(rng.poisson(c * n / 2), 2))
    while len(edges):
        kept = (np.bincount(edges.ravel(), minlength=n)[edges] >= 3).all(axis=1)
        if kept.all():
            break
        edges = edges[kept]
    return {"core": len(edges) > n / 10}


def real_eigenvalues(rng, n):
    return {"real": np.sum(np.linalg.eigvals(rng.normal(size=(n, n))).imag == 0)}


def returns(rng, n):
    return {"visits": np.sum(np.cumsum(rng.choice([-1, 1], n)) == 0)}


def attachment(rng, n):
    ends = [0, 1]
    for new in range(2, n):
        ends += [ends[rng.integers(len(ends))], new]
    return {"leaves": np.mean(np.bincount(ends) == 1)}


def quicksort(rng, n):
    def comparisons(size):
        if size < 2:
            return 0
        pivot = int(rng.integers(size))
        return size - 1 + comparisons(pivot) + comparisons(size - 1 - pivot)

    return {"C": comparisons(n)}


def quartic_well(rng, count, dt):
    x = rng.normal(size=count) * 0.8
    for _ in range(round(6 / dt)):
        x += -(x**3) * dt + np.sqrt(2 * dt) * rng.normal(size=count)
    return {"x2": x * x}


def polymer(rng, n):
    """Last passage through an n by n square of exponential weights."""
    best = np.zeros(n)
    for _ in range(n):
        total = np.cumsum(weights := rng.exponential(size=n))
        best = total + np.maximum.accumulate(best - total + weights)
    return {"G": best[-1]}


def random_map(rng, n):
    """The length of the cycle that a random mapping leads to."""
    f, seen, x = rng.integers(n, size=n), {}, 0
    while x not in seen:
        seen[x] = len(seen)
        x = f[x]
    return {"cycle": len(seen) - seen[x]}


def dimers(rng, n):
    taken = np.zeros(n, bool)
    for i in rng.permutation(n - 1):
        if not taken[i] and not taken[i + 1]:
            taken[i] = taken[i + 1] = True
    return {"covered": taken.mean()}


def flooding(rng, n):
    """The distance between two vertices of a complete graph with exponential edges."""
    w = np.triu(rng.exponential(size=(n, n)), 1)
    return {"d": csgraph.dijkstra(w, directed=False, indices=0)[1:].mean()}


def walk_range(rng, n):
    x = np.cumsum(rng.choice([-1, 1], n))
    return {"span": max(x.max(), 0) - min(x.min(), 0)}


def secretary(rng, n):
    x = rng.random(n)
    k = round(n / np.e)
    later = np.flatnonzero(x[k:] > x[:k].max())
    return {"best": bool(len(later) and k + later[0] == x.argmax())}


def queue(rng, rho):
    wait = 0.0
    for _ in range(200):
        wait = max(wait + 1 - rng.exponential(1 / rho), 0)
    return {"wait": wait}


def triangle(rng):
    (a, b), (c, d), (e, f) = rng.random((3, 2))
    return {"area": abs((c - a) * (f - b) - (e - a) * (d - b)) / 2}
