import pytest

from ecoverify.theory.consumer_resource import closure, equations


@pytest.mark.parametrize(
    ("design", "ratio", "mu"), [("identity", 1, 0), ("identity", 0.5, 2), ("none", 1.5, 3)]
)
def test_the_strong_noise_law_is_the_limit_of_the_solver(design, ratio, mu):
    point = {"sigma_c": 2000, "ratio": ratio, "mu": mu, "K": 2, "sigma_K": 0.7, "m": 0.3}
    law = equations.strong_noise().result.rhs
    values = point | {"row_sum": int(design == "identity")}
    predicted = float(law.subs({symbol: values[str(symbol)] for symbol in law.free_symbols}))
    assert closure.solve(**point, design=design).phi_N - 0.5 == pytest.approx(predicted - 0.5, rel=0.01)
