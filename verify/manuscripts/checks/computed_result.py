r"""A stated result is what the paper's deterministic model gives: a fixed point, a Jacobian, a threshold.

    \dot x = r x (1 - x/K) - h x,   and later   x^* = K (1 - h/r)

One obligation has all the lines of a manuscript, since each result builds on those before.
"""

from ...model.reading.chains import Chain
from ...model.reading.facts import Fact, FactIndex
from ...notation.tree import kept_on_node
from ..dynamics.judging import StatedResults
from ..dynamics.script import script_of
from ..obligations import Check, Judgements, Posed

# Work is counted, so this limit is only for a check that is stuck.
_SECONDS_A_LINE = 4.0


@kept_on_node
def _all_posed(index: FactIndex) -> dict[Chain, Posed]:
    script, spellings = script_of(index)
    obligation = StatedResults(tuple(line for _, line in script), tuple(spellings.items()))
    premises = [Fact(chain, 0, 1) for chain, _ in script]
    own = {chain: at for at, (chain, line) in enumerate(script) if line.is_displayed}
    return {
        chain: Posed(obligation, premises, _SECONDS_A_LINE * (5 + len(own)), at) for chain, at in own.items()
    }


def _pose(index: FactIndex, chain: Chain, _: Judgements) -> Posed | None:
    return _all_posed(index).get(chain)


CHECK = Check(_pose)
