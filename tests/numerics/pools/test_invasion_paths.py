import numpy as np
import pytest

from ecoverify.numerics.pools import invasion_paths, symmetric
from ecoverify.numerics.pools.invasion_paths import assemblable
from ecoverify.numerics.solvers.batched_pivoting import solve_many
from ecoverify.numerics.solvers.complementarity import lemke


def feasible_pools(n, count):
    """Pure predation, under which assembly fails often enough to be tested."""
    point = {parameter.name: parameter.default for parameter in symmetric.MODELS[0].parameters}
    point |= {"n": n, "rho": -1, "given": "feasible"}
    A, r, _ = symmetric.draw(np.random.default_rng(n), count, point)
    return -A, r, np.linalg.solve(-A, r[..., None])[..., 0]


def by_every_invasion(M, b, losses):
    reached, frontier = {()}, [()]
    while frontier:
        residents = frontier.pop()
        for invader in set(range(len(b))) - set(residents):
            mixed = np.array(sorted({*residents, invader}))
            state = tuple(mixed[lemke(M[np.ix_(mixed, mixed)], b[mixed]).x > 0].tolist())
            if state not in reached and (losses or len(state) == len(mixed)):
                reached.add(state)
                frontier.append(state)
    return tuple(range(len(b))) in reached


@pytest.mark.parametrize("n", [3, 5])
@pytest.mark.parametrize("losses", [True, False])
def test_agrees_with_the_whole_invasion_graph(n, losses):
    M, b, x = feasible_pools(n, 1500)
    found = assemblable(M, b, x, losses=losses)
    hard = np.flatnonzero(assemblable(M, b, x, losses=False) == 0)[:25]
    assert len(hard) >= 5
    for draw in [*hard, *range(15)]:
        assert found[draw] == by_every_invasion(M[draw], b[draw], losses)


def test_some_communities_are_reached_only_by_losing_a_resident():
    M, b, x = feasible_pools(5, 1500)
    difference = assemblable(M, b, x) - assemblable(M, b, x, losses=False)
    assert (difference.min(), difference.max()) == (0, 1)


def test_absent_species_play_no_part():
    M, b, x = feasible_pools(3, 200)
    larger = np.tile(np.eye(4), (200, 1, 1))
    larger[:, 1:, 1:] = M
    rates = np.column_stack([-np.ones(200), b])
    found = assemblable(larger, rates, solve_many(larger, rates)[0])
    np.testing.assert_array_equal(found, assemblable(M, b, x))


def test_a_search_that_gives_up_has_no_answer(monkeypatch):
    M, b, x = feasible_pools(5, 1500)
    whole = assemblable(M, b, x)
    monkeypatch.setattr(invasion_paths, "STATES", 1)
    cut_short = assemblable(M, b, x)
    answered = ~np.isnan(cut_short)
    assert not answered.all()
    np.testing.assert_array_equal(cut_short[answered], whole[answered])
