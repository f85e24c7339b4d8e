"""The edits that undo a miscopying: a wrong letter, a lost or extra part, or a fraction turned over."""

from collections.abc import Iterator, Sequence
from copy import copy

from ..notation.building import ONE
from ..notation.queries import SYMBOLS, difference, is_call, name_of
from ..notation.tree import (
    Apply,
    Call,
    Indexed,
    Name,
    Node,
    Product,
    Sum,
    children,
    integer,
    names,
    product_of,
    sum_of,
    walk,
)
from .moves import Move, Site, rewrite, slips_at
from .omissions import Insertion, gaps

# So many letters, and so many terms, of the sources are tried in each place.
_MOST_PIECES, _MOST_INDICES = 10, 4
_FUNCTIONS = ("log", "ln", "exp")
_QUANTITIES = ("prob", "mean", "var", "cov")
_DROPS = ("factor", "term", "symbol")


def miscopies(places: Sequence[Site], sources: Sequence[Node]) -> Iterator[Move]:
    """Edits at `places`. All that they bring in is a part of `sources`, from which the step was copied."""
    # Copies, since what is brought in is later told from its original by identity.
    pool = [copy(part) for part in dict.fromkeys(part for source in sources for part in walk(source))]
    quantities = [part for part in pool if type(part) in SYMBOLS or is_call(part, *_QUANTITIES)]
    functions = dict.fromkeys(part.function for part in pool if is_call(part, *_FUNCTIONS))
    indices = dict.fromkeys(each for part in pool if isinstance(part, Indexed) for each in part.indices)
    for site in places:
        yield from _reindexed(site, list(indices)[:_MOST_INDICES])
        alike = [other for other in quantities if _is_alike(site.node, other)]
        yield from (rewrite(site, other, "symbol") for other in alike[:_MOST_PIECES])
        yield from (move for move in slips_at(site) if move.kind in _DROPS)
        yield from _rewritings(site)
        if not isinstance(site.parent, Product):
            yield from (rewrite(site, Call(name, (site.node,)), "function", 0.5) for name in functions)
    letters = [part for part in quantities if isinstance(part, Name | Indexed)]
    terms = dict.fromkeys(term for part in pool if isinstance(part, Sum) for _, term in part.terms)
    lost = {"factor": letters[:_MOST_PIECES], "term": list(terms)[:_MOST_PIECES]}
    for gap in gaps(places, (), ()):
        if gap.kind == "term" and isinstance(gap.site.node, Name | Sum) and names(gap.site.node):
            yield from (gap.filled(Insertion(0.3, copy(ONE)), sign) for sign in (1, -1))
        if gap.kind == "factor" or isinstance(gap.site.node, Sum) or len(gap.site.path) == 1:
            yield from (
                gap.filled(Insertion(0.3, copy(node)), sign) for node in lost[gap.kind] for sign in (1, -1)
            )


def confusions(places: Sequence[Site], own: Sequence[Node]) -> Iterator[Move]:
    """Edits among a step's `own` quantities: one for another or for 1, a lost one, and p for 1 - p."""
    for site in places:
        if site.node in own or site.node == ONE:
            yield from (rewrite(site, copy(other), "symbol") for other in own if other != site.node)
        if site.node in own:
            yield from () if isinstance(site.parent, Product) else [rewrite(site, ONE, "symbol")]
            yield rewrite(site, difference(ONE, site.node), "bracket")
        elif isinstance(site.node, Sum) and site.node.terms[0] == (1, ONE) and len(site.node.terms) == 2:
            yield rewrite(site, site.node.terms[1][1], "term")
    for gap in gaps(places, (), ()):
        if gap.kind == "factor" or isinstance(gap.site.node, Sum) or gap.site.node in own:
            yield from (gap.filled(Insertion(0.3, copy(node)), sign) for node in own for sign in (1, -1))


def _reindexed(site: Site, indices: Sequence[Node]) -> Iterator[Move]:
    """One index for another of its kind: a letter for a letter, or a number for a number."""
    for at, own in enumerate(site.node.indices) if isinstance(site.node, Indexed) else ():
        for other in (each for each in indices if type(each) is type(own) and each != own):
            changed = (*site.node.indices[:at], copy(other), *site.node.indices[at + 1 :])
            yield rewrite(site, Indexed(site.node.name, changed), "symbol", 0.1)


def _is_alike(written: Node, other: Node) -> bool:
    """Whether one could be typed for the other: two letters, or two members or values of a family."""
    if type(written) is not type(other) or written == other:
        return False
    if isinstance(written, Name) and isinstance(other, Name):
        # A random variable and its value are often written for each other.
        return written.name.lower() != other.name.lower()
    if isinstance(written, Call | Apply):
        own, theirs = list(walk(written)), list(walk(other))
        differing = [
            pair for pair in zip(own, theirs, strict=False) if not children(pair[0]) and pair[0] != pair[1]
        ]
        is_same = getattr(other, "function", "") == written.function and len(own) == len(theirs)
        return (
            is_same
            and len(differing) == 1
            and (not isinstance(differing[0][0], Name) or _is_alike(*differing[0]))
        )
    if isinstance(written, Indexed) and isinstance(other, Indexed) and written.indices == other.indices:
        return True
    return isinstance(written, Indexed) and written.name == name_of(other)


def _rewritings(site: Site) -> Iterator[Move]:
    """A function written once too often, a fraction turned over, and a times for a plus."""
    match site.node:
        case Call(function, (inner,)) if function in _FUNCTIONS:
            yield rewrite(site, inner, "function", -0.5 if is_call(inner, function) else 0.0)
        case Product(factors):
            below = [(1, factor) for sign, factor in factors if sign < 0]
            above = [(-1, factor) for sign, factor in factors if sign > 0 and factor != integer(1)]
            if below:
                yield rewrite(site, product_of(below + above), "bracket", -0.5)
            elif len(factors) == 2:
                yield rewrite(site, sum_of(factors), "bracket")
