"""What is commonly computed from a function of one letter, and the words that propose each thing."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....notation.tree import Node
from ....reasons import Because
from .graph import Graph, Values, is_close, roots

# As an end of an integral, this is infinity.
_FAR = 1e30


class Outcome(Because):
    """Each takes a formula and its variable."""

    VALUE = "the value of {0}"
    SHAPE = "{0}, up to a factor that is free of {1}"
    LIMIT = "{0} where {1} is 0, 1 or infinite"
    TOTAL = "a sum or an integral of {0} over {1}"
    MEAN = "the mean of {1} under {0}"
    SPREAD = "a second moment of {1} under {0}, or a measure of its spread"
    ENTROPY = "the entropy of {1} under {0}"
    EXTREMUM = "the place or the value of an extremum of {0} in {1}"
    ROOT = "the {1} at which {0} reaches a certain level"
    SLOPE = "a derivative of {0} by {1}"
    TRANSFORM = "a transform or a generating function of {0} in {1}"
    COEFFICIENT = "a Taylor coefficient of {0} in {1}"
    ASYMPTOTE = "the leading terms of {0} as {1:commas}"


_WORDS = {
    Outcome.SHAPE: r"posterior|bayes|conjuga|combin|product",
    Outcome.LIMIT: r"limit|infinit|inf\b|eventual|ultimate|asympt|saturat|plateau|long.(?:time|run|term)",
    Outcome.TOTAL: r"integra|sum(?:s|m\w+)?\b|add(?:ing|ed)|tot(?:al)?\b|cumulat|lifetime|normali|partition f"
    r"|marginal|averag\w+ (?:\w+ )?over|surviv|posterior|tail",
    Outcome.MEAN: r"mean|averag|expect|bar\b",
    Outcome.SPREAD: r"var\b|varian|variation|deviation|second moment|mean.square|fano|dispersion",
    Outcome.ENTROPY: r"entropy",
    Outcome.EXTREMUM: r"max|min(?:im|\b)|opt(?:im|\b)|peak|best|extrem|mode\b"
    r"|(?:larg|small|high|low|great|fast)est|least",
    Outcome.ROOT: r"threshold|crit|vanish|root|solv|fixed point|extinct|half|inver[ts]|reach|cross|takes? to",
    Outcome.SLOPE: r"derivative|differentiat|slope|gradient|sensitiv|elasticit|curvature|susceptib"
    r"|information|hazard",
    Outcome.TRANSFORM: r"transform|generating|characteristic f|spectr(?:um|al d)|pgf|mgf",
    Outcome.COEFFICIENT: r"coefficient|expand|invert|power series",
    Outcome.ASYMPTOTE: r"limit|approx|asympt|expan[ds]|order\b|reduces|tends|approach|\\(?:ll|gg)\b",
}
_PROPOSING = {outcome: re.compile(rf"(?<![a-z])(?:{words})") for outcome, words in _WORDS.items()}


def proposed(words: str) -> frozenset[Outcome]:
    return frozenset(outcome for outcome, pattern in _PROPOSING.items() if pattern.search(words))


def without_it(body: Node, variable: str, point: Values) -> Iterator[tuple[Outcome, Any]]:
    """The numbers in which the variable no longer appears."""
    graph = Graph(body, variable, point)
    at_zero, at_one, ends = graph.taylor(0), graph.taylor(1), graph(np.array([0.0, 1.0, _FAR])).real
    yield Outcome.LIMIT, ends
    yield Outcome.SLOPE, [at_zero[1], 2 * at_zero[2], at_one[1]]
    yield Outcome.TOTAL, (totals := graph.totals())
    is_a_law = is_close(totals, 1)
    first, second = (graph.totals(lambda x, k=k: x**k)[is_a_law] for k in (1, 2))
    if is_a_law.any():
        yield Outcome.ENTROPY, graph.totals(lambda x: -np.log(graph(x).real))[is_a_law]
    # It may generate probabilities or moments.
    for series, shift in ((at_one, 1), (at_zero, 0)):
        if is_close(series[0], 1):
            first, second = np.append(first, series[1]), np.append(second, 2 * series[2] + shift * series[1])
    variance = second - first**2
    # The second is the mean of a count, given that it is not zero.
    yield Outcome.MEAN, [first, first / (1 - ends[0])]
    yield Outcome.SPREAD, [second, variance, variance**0.5, variance / first, variance / first**2]
    yield Outcome.SPREAD, variance**0.5 / first
    yield Outcome.EXTREMUM, [turning := roots(graph.slope), graph(turning).real]
    for level in (0, 1, ends[0] / 2, ends[2] / 2):
        yield Outcome.ROOT, roots(lambda x, level=level: graph(x) - level)
    yield Outcome.ROOT, roots(lambda x: graph(x) - x)


def in_it(body: Node, variable: str, point: Values) -> Iterator[tuple[Outcome, Any]]:
    """The functions of the same variable."""
    graph = Graph(body, variable, point, [x := point[variable]])
    value, slope, bend, *_ = graph.taylor(x, 0.01)
    yield Outcome.SLOPE, [slope, -slope, 2 * bend, -2 * bend, slope / value, x * slope / value, x * slope]
    yield Outcome.TOTAL, [totals := graph.totals(), value / totals]


def in_another(body: Node, variable: str, point: Values, other: str) -> Iterator[tuple[Outcome, Any]]:
    """The functions of a letter that the formula lacks."""
    graph = Graph(body, variable, point, [y := point[other]])
    yield Outcome.VALUE, graph(y).real
    yield Outcome.TOTAL, graph.totals()
    yield Outcome.ROOT, roots(lambda x: graph(x) - y)
    for kernel in (
        lambda x: y**x,
        lambda x: np.exp(-y * x),
        lambda x: np.exp(y * x),
        lambda x: np.cos(y * x),
    ):
        yield Outcome.TRANSFORM, graph.totals(kernel)
    if y == round(y):
        yield Outcome.COEFFICIENT, graph.taylor(0, 0.3)[round(y)]
