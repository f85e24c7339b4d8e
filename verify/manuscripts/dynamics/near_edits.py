"""The formulas that are one small edit from a claim whose right value has been computed."""

from collections.abc import Iterator, Sequence
from heapq import nsmallest

from ...edits import moves, neighbours
from ...edits.restorations import common_restorations
from ...model.finding.algebra import over, tidy, times
from ...notation.queries import parts
from ...notation.tree import Name, Node, Power, Relation, names, replaced


def near_edits(claim: Node, parameters: Sequence[str], most: int = 150) -> Iterator[Node]:
    """The simplest first, and then the claim with a factor that it may have lost."""
    step = Relation((Name("the result"), claim), ("=",))
    places = [site for site in moves.sites(step) if site.path[0] == 1]
    found = neighbours.alterations(step, places, list(dict.fromkeys([*names(claim), *parameters])), ())
    found += [move for site in places for move in common_restorations(site)]
    for move in nsmallest(most, found, key=neighbours.cost_of):
        edited = replaced(step, move.site.path, move.node).sides[1]
        is_clumsy = isinstance(move.node, Power) and not names(move.node)
        # Nearly any formula is one edit from a single letter or number.
        if not is_clumsy and (len(parts(edited)) > 1 or len(parts(claim)) > 2):
            yield edited
    for name in parameters if len(parts(claim)) > 1 else ():
        yield from map(tidy, (times(Name(name), claim), over(claim, Name(name))))
