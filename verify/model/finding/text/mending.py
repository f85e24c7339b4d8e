"""Chooses the reading of a statement that suits a model, and reads the notations that only models use."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from ....notation.building import ONE, ZERO
from ....notation.choices import Reading
from ....notation.context import Context
from ....notation.queries import SYMBOLS, differentiated, is_call, parts
from ....notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Name,
    Node,
    Product,
    Reduction,
    Relation,
    Sum,
    factors_of,
    kept_on_node,
    mapped,
    names,
    product_of,
    terms_of,
)
from ...reading.chains import is_statistic
from ..algebra import isolated

TIMES = ("t", "tau", "T", "s", "t_prime", "t_tilde", "t_hat", "t_bar", "t_star")
NOW = Name("t")
STRATONOVICH = re.compile(r"\\circ(?=(?:\s|\\[,;! ]|\\(?:mathrm|text|rm)\b|\{)*d)")
# Before a power or a minus sign, this is the step operator of a master equation, and no expectation.
_STEP_OPERATOR = re.compile(
    r"\\math(?:bb|cal|sf|bf)\s*(?:\{E\}|E)(?=(?:_\{?\w+\}?)?\s*(?:\^\s*\{?[-+]?\d|-\s*1))"
)
_RESPELLINGS = (
    (STRATONOVICH, " "),
    (re.compile(r"\\circ\b"), r"\\odot"),
    # A function may be defined by a name alone.
    (re.compile(r"^\s*(\\?[A-Za-z]+)\s*(?:\(\\cdot\))?\s*=\s*(\\tanh)\s*(?:\(\\cdot\))?\s*$"),
     r"\1(x) = \2(x)"),
    # X_t^i is a member of a family at a time.
    (re.compile(r"_\s*\{?t\}?\s*\^\s*(?:\{\(?([ijk])\)?\}|([ijk]))"), r"_{\1\2}(t)"),
    (re.compile(r"\^\s*(?:\{\(?([ijk])\)?\}|([ijk]))\s*_\s*(?:\{t\}|t)"), r"_{\1\2}(t)"),
    (_STEP_OPERATOR, "E"),
    (re.compile(r"(\\sum_\{\s*)(\w)\s*,?\s*\((\2\s*\\neq?\s*\w)\)"), r"\1\3"),
    # Square brackets are the average over disorder in [J_{ij}^2] = 1/N.
    (
        re.compile(r"^\s*(?:\\left|\\[bB]igl?)?\[([^=\[\]]*_\s*"
                   r"(?:\{?[ijk]|\{(?:[a-z] ?|\\[a-z]+ ?){2}\})[^=\[\]]*?)(?:\\right|\\[bB]igr?)?\]"
                   r"(?:_\w|_\{[^=]*\})?(?=\s*&?\s*=)"),
        r"\\langle \1 \\rangle",
    ),
)  # fmt: skip
_JUMP_CASES = re.compile(r"(?s)(.{1,40}?)\\(?:to|\w*rightarrow)\s*\\begin\{d?cases\}(.*)\\end\{d?cases\}")
# The special functions whose Greek letter is also a common name for a noise or an input.
_GREEK = {"zeta": "zeta", "Gamma": "Gamma", "Phi": "Phi", "Phiprime": "phi", "digamma": "psi"}
_IDENTITY = Call("identity", ())
_WIENER = re.compile(r"[WBZw](?:_|$)")


def respelled(text: str) -> str:
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    if cases := _JUMP_CASES.match(text):
        rows = (row.replace("&", r"\quad").strip(" \n,.;") for row in cases[2].split("\\\\"))
        return ", ".join(rf"{cases[1]} \to {row}" for row in rows if row)
    return text


def likeliest(readings: Sequence[Reading], context: Context, moving: Collection[str]) -> Node:
    """The first of the readings that has fewest parts which no model would have."""

    def oddities(tree: Node) -> int:
        averages = any(map(is_statistic, parts(tree)))
        # No one puts a lone factor in brackets.
        calls = sum(isinstance(part, Apply) and _is_of_one_symbol(part) for part in parts(tree))
        # In a rate with no matrix, I is the infected or an input.
        is_rate = any(map(differentiated, parts(tree))) or Derivative(_IDENTITY, NOW) in parts(tree)
        is_misread = is_rate and not context.matrices & set(names(tree)) and _IDENTITY in parts(tree)
        return sum(_is_odd(part, context, moving, averages) for part in parts(tree)) - calls + is_misread

    return min((each.tree for each in readings), key=oddities) if readings[1:] else readings[0].tree


def _is_of_one_symbol(call: Apply) -> bool:
    return len(call.arguments) == 1 and isinstance(call.arguments[0], SYMBOLS)


def _is_odd(node: Node, context: Context, moving: Collection[str], averages: bool) -> bool:
    match node:
        case Call("exp", (power,)):
            return power == ONE
        case Call("dirac", (argument,)):
            return not averages and NOW.name not in names(argument)
        case Apply(name, (argument,), primes=0) if names(argument) and not context.has("function", name):
            is_time = isinstance(argument, Relation) or names(argument)[0] in TIMES
            return not (is_time or _is_of_one_symbol(node)) and (name in moving or context.has("bare", name))
        case Name(name) | Indexed(name):
            # The delta x of a rate for x is a loss at the rate delta.
            return name.startswith("delta_") and name[6:] in moving and name not in moving
    return False


@kept_on_node
def with_times_as_arguments(node: Node) -> Node:
    """x(0), x(t + 1) and x(t - tau) as values of x, where they were read as products."""
    node = mapped(node, with_times_as_arguments)
    if not isinstance(node, Product):
        return node
    factors = [node.factors[0]]
    for sign, factor in node.factors[1:]:
        own, last = factors[-1]
        is_time = sign > 0 and (factor == ZERO or (isinstance(factor, Sum) and factor.terms[0] == (1, NOW)))
        if is_time and isinstance(last, Name | Indexed) and last != NOW:
            factors[-1] = own, Apply(last.name, (factor,), indices=getattr(last, "indices", ()))
        else:
            factors.append((sign, factor))
    return node if len(factors) == len(node.factors) else product_of(factors)


def letter_at_now(node: Node) -> str:
    """The letter of a special function of t alone, as zeta(t) is read. Empty for all else."""
    is_a_call = isinstance(node, Call) or (
        isinstance(node, Apply) and node.function == "zeta" and not node.indices
    )
    return _GREEK.get(node.function, "") if is_a_call and node.arguments == (NOW,) else ""  # pyright: ignore[reportAttributeAccessIssue]


def with_signals(node: Node, letters: Collection[str]) -> Node:
    """zeta(t) and zeta(t') as values of a symbol, for each of these letters."""
    node = mapped(node, lambda child: with_signals(child, letters)) if letters else node
    if isinstance(node, Call) and (letter := _GREEK.get(node.function, "")) in letters:
        (when,) = node.arguments
        if when == ZERO or (names(when) and set(names(when)) <= {*TIMES, "t_0", "t_1", "t_2"}):
            return Apply(letter, (when,))
    return node


def with_moment_alone(tree: Node) -> Node | None:
    """mean(a[i,j]) = mu/S, for mu = S mean(a[i,j]) and the like."""
    if not isinstance(tree, Relation) or tree.operators != ("=",) or is_statistic(tree.sides[0]):
        return None
    moments = [part for part in parts(tree) if is_statistic(part)]
    if len(moments) != 1 or not any(isinstance(part, Indexed) for part in parts(*moments)):
        return None
    left, right = sorted(tree.sides, key=lambda side: moments[0] not in parts(side))
    found = isolated(left, right, is_statistic) if not isinstance(left, Sum) else None
    return found and Relation(found, ("=",))


def _differentials(term: Node) -> tuple[list[Node], Node]:
    """What a term has the differentials of, at its end, and the rest of it."""
    factors, found = list(factors_of(term)), []
    while factors and factors[-1][0] > 0:
        if is_call(last := factors[-1][1], "d"):
            found.append(last.arguments[0])
            del factors[-1]
        elif factors[-2:-1] == [(1, Name("d"))] and (not found or len(factors) == 2):
            found.append(last)
            del factors[-2:]
        else:
            break
    return found[::-1], product_of(factors)


def is_wiener(name: str) -> bool:
    """Whether it names the noise that stands for dW."""
    return name[0] == "d" and _WIENER.match(name, 1) is not None


def _noise(process: Node, time: Node = NOW) -> Node | None:
    if not isinstance(process, Name | Indexed | Apply):
        return None
    name = "d" + (process.function if isinstance(process, Apply) else process.name).removesuffix("_t")
    indices = tuple(index for index in getattr(process, "indices", ()) if index != NOW)
    return Apply(name, (time,), indices=indices) if is_wiener(name) else None


def _per_time(node: Node) -> Node | None:
    """A sum of differentials divided by dt, with a white noise for each dW."""
    terms = []
    for sign, term in terms_of(node):
        (found, rest), last = _differentials(term), factors_of(term)[-1][1]
        if found == [NOW]:
            terms.append((sign, rest))
        elif len(found) == 1 and (noise := _noise(found[0])):
            terms.append((sign, noise if rest == ONE else product_of((*factors_of(rest), (1, noise)))))
        elif not found and isinstance(last, Sum) and (inner := _per_time(last)):
            terms.append((sign, product_of((*factors_of(term)[:-1], (1, inner)))))
        elif not found and isinstance(last, Reduction) and (inner := _per_time(last.body)):
            terms.append((sign, product_of((*factors_of(term)[:-1], (1, replace(last, body=inner))))))
        else:
            return None
    flat = [inner for sign, term in terms for inner in (terms_of(term) if sign > 0 else [(sign, term)])]
    return flat[0][1] if len(flat) == 1 and flat[0][0] > 0 else Sum(tuple(flat))


def without_differentials(tree: Node) -> Node | None:
    """dX = a dt + b dW as a rate, and dW dZ = r dt as the correlation of two noises. None for all else."""
    if not isinstance(tree, Relation) or tree.operators[0] != "=":
        return None
    left, right = tree.sides[:2]
    if not any(part == Name("d") or is_call(part, "d") for part in parts(left)) or not (
        rate := _per_time(right)
    ):
        return None
    if is_call(left, "mean"):
        left = left.arguments[0]
    divisors = [factor for factor in factors_of(left) if factor[0] < 0]
    above = (inner for sign, factor in factors_of(left) if sign > 0 for inner in factors_of(factor))
    found, rest = _differentials(product_of(above))
    if len(found) == 1:
        change = product_of(
            (*(factors_of(rest) if rest != ONE else ()), (1, Derivative(found[0], NOW)), *divisors)
        )
        return Relation((change, rate), ("=",))
    later = Name("t_prime")
    if len(found) == 2 and (one := _noise(found[0])) and (other := _noise(found[1], later)):
        spike = Call("dirac", (Sum(((1, NOW), (-1, later))),))
        pair = Call("mean", (Product(((1, one), (1, other))),))
        return Relation((pair, Product(((1, rate), (1, spike)))), ("=",))
    return None
