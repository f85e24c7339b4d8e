"""The calls that are not functions of numbers alone, and the laws that have a name."""

from ..errors import NotationError

# The least and the most arguments of each, in a `Call`. Plain text writes them by these names.
OPERATIONS: dict[str, tuple[int, int | None]] = {
    # Averages. A further argument of `mean`, `var`, `cov` or `prob` is the subscript that says over what.
    "mean": (1, 2),
    "var": (1, 2),
    "std": (1, 1),
    "cov": (1, 3),
    "corr": (2, 2),
    "skew": (1, 1),
    "median": (1, 1),
    "mode": (1, 1),
    "quantile": (2, 2),
    # Of a measured array or a `Law`, at a point: N(x; mu, sigma^2) is density(Law("normal", ...), x).
    "density": (2, 2),
    "cdf": (2, 2),
    "crossing": (3, 3),
    # Events are relations or names. E[X | Y] is mean(given(X, Y)), and P(A, B) is prob(and(A, B)).
    "prob": (1, 2),
    "given": (2, None),
    "and": (2, None),
    "or": (2, None),
    "not": (1, 1),
    "indicator": (1, 1),
    # Matrices. Bars are read as `abs`, which for a square matrix is its determinant.
    "transpose": (1, 1),
    "adjoint": (1, 1),
    "tr": (1, 1),
    "det": (1, 1),
    "rank": (1, 1),
    "diag": (1, None),
    "vec": (1, 1),
    "norm": (1, 2),  # the second argument is the subscript: 2, or the name F
    "inner": (2, 2),
    "kron": (2, 2),
    "hadamard": (2, 2),
    "entry": (2, None),  # (AB)_{ij}
    "identity": (0, 1),  # I, or I_n
    "ones": (0, 2),
    "zeros": (0, 2),
    "lambda_min": (1, 1),
    "lambda_max": (1, 1),
    "re_max": (1, 1),  # the largest real part of an eigenvalue
    "logdet": (1, 1),  # log |det|
    "kronecker": (2, 2),  # delta_{ij}
    # Calculus. `d` is a differential outside any integral or derivative, as in dy = 2x dx.
    "O": (1, 1),
    "o": (1, 1),
    "d": (1, 1),
    "dirac": (1, 1),
    "gradient": (1, 2),  # the second argument is the subscript of the nabla
    "laplacian": (1, 2),
    # An operator of a manuscript that is not evaluated: its operand, then its spelling as a name.
    "acting": (2, 2),
    # What is used up, what is made, and the rate if one is written.
    "reaction": (2, 3),
    # a ± b is a + pm(b), and a ∓ b is a - pm(b). All the signs of one equation go together.
    "pm": (1, 1),
    # Sets and lists. R^{n x p} is reals(n, p), and 1, ..., n is range(1, n).
    "reals": (0, None),
    "complexes": (0, None),
    "integers": (0, None),
    "naturals": (0, None),
    "positives": (0, None),
    "range": (2, 2),
    "interval": (4, 4),  # the ends, then for each 1 if it belongs and 0 if not
    "set": (0, None),
    "such_that": (2, None),
    "without": (2, 2),
    "tuple": (2, None),
    "multinomial": (2, None),
}

# The operations that a claim can take of its draws.
STATISTICS = ("mean", "var", "std", "cov", "corr", "median", "quantile", "density", "cdf", "crossing", "prob")

# How each law is written, in lower case. Parameters stay as written, since some laws have two conventions.
LAWS = {
    spelling: name
    for name, spellings in {
        "normal": "n normal norm gaussian",
        "lognormal": "lognormal ln_n",
        "uniform": "u unif uniform",
        "exponential": "exp expon exponential",
        "gamma": "gam gamma",
        "beta": "bet beta",
        "chi2": "chi2",
        "student": "t student",
        "fisher": "f",
        "cauchy": "cauchy",
        "laplace": "laplace",
        "bernoulli": "bern ber bernoulli",
        "binomial": "bin binom binomial",
        "poisson": "poi po pois poiss poisson",
        "geometric": "geo geom geometric",
        "categorical": "cat categorical",
        "multinomial": "mult multinomial",
        "dirichlet": "dir dirichlet",
        "wishart": "w wishart",
        "matrix_normal": "mn",
    }.items()
    for spelling in spellings.split()
}


def check_operation(name: str, count: int, offset: int | None) -> None:
    least, most = OPERATIONS[name]
    if count < least or (most is not None and count > most):
        raise NotationError(f'"{name}" cannot take {count} argument{"s" * (count != 1)}.', offset)
