"""What a letter usually stands for. This is the last resort, for a symbol whose kind is not given."""

TIME = "t"
# Within an average.
CONSTANTS = frozenset("abcdkmntABCN") | {
    "alpha",
    "beta",
    "gamma",
    "lambda",
    "mu",
    "nu",
    "sigma",
    "tau",
    "theta",
}
# In ecology these are abundances and couplings, so only their use outside an average makes them constant.
CAPITAL_CONSTANTS = frozenset("ABCN")
NOISES = ("epsilon", "varepsilon", "xi", "eta", "zeta")
RANDOM_CAPITALS = ("X", "Y", "Z")
ESTIMATE_MARKS = ("hat", "bar", "tilde")
# Beside a matrix.
NUMBERS = ("N", "n", "m", "k", "sigma", "tau", "lambda", "alpha", "gamma", "nu", "rho")
COVARIANCES = ("Sigma",)
# The number of terms of a sum, or of rows of a matrix, likeliest first.
SIZES = ("n", "N", "S", "M", "K", "k", "m", "p", "d")
# In a limit that is not stated, these grow and all others shrink.
LARGE = ("n", "N", "m", "M", "K", "L", "S", "T", "V", "R", "d", "k")
# f(x) = 1 gives a function for every x, but f(a) = 1 only one of its values.
ARGUMENTS = ("x", "y", "z", "t", "s", "u", "r", "theta")
# What y depends on, if y(0) is written and its definition has several letters. Likeliest first.
VARIABLES = ("t", "x", "z")
DENSITIES = ("p", "P", "Pr", "q")
DEVIATIONS = ("sigma",)
# After "for all", these may mean only whole numbers, and only probabilities.
WHOLE = ("n", "m", "k", "N", "M", "S", "i", "j", "l", "t")
SHARES = ("p", "q", "f", "phi", "rho")
# The quantities by which authors name a regime, as in "weak selection". Those after a slash go the other way.
REGIMES = {
    "temperature": "T / beta",
    "selection": "s",
    "mutation": "mu u U",
    "migration": "m",
    "dispersal": "m D",
    "recombination": "r c",
    "noise": "sigma D",
    "disorder": "sigma",
    "field": "h H",
    "coupling": "J g",
    "interaction": "alpha sigma J",
    "densit(?:y|ies)": "n N rho",
    "population": "N",
    "communit(?:y|ies)": "S",
    "system": "N S",
    "sample": "n N",
    "time": "t",
}
