"""Words by which a formula may differ from what the model gives, and yet be right."""

import re

from ...model.finding.text.prose import cue
from ...model.reading.prose.neutral import is_neutral
from ...notation.queries import parts
from ...notation.tree import Name, Number, Relation
from .proposals import Expectation, Stated
from .scope import AT_REST

_ROUGH = cue(
    r"approx|neglect|ignor|limit\b(?! cycle)|asymptotic(?!ally stable)|to order|roughly"
    r"|absence of|absent|without"
    r"|(?:for|at|is|are|when|if|very) (?:\$ )?(?:large|small|weak|strong|fast|slow|long|short|early|late)"
    r"|special case|symmetric case|identical|for simplicity|quasi.s|adiabatic|delay|numerical"
)
_TO_AN_ORDER = cue(r"(?:leading|lowest|to first|to second).order")
_CHANGED = cue(r"instead|twice|doubled|halv|replac|modif|adding|includ|suppos|assum|in contrast|presence of")
# "At the other equilibrium instead" changes the point, and not the model.
_ELSEWHERE = cue(r"(?:at|about|around|near)\b[^,.]*instead|instead,? (?:at|about|around|near)\b")
_CLAUSE = re.compile(r"(?:\b(?:if|when|once)|^(?:for|with|under|in))\b([^,$]+),", re.IGNORECASE)
# A clause with one of these speaks of the model as it stands.
_WITHIN = cue(
    r"rare|zero|units|model|system|variables|parameters|stab|threshold|bifurcation|exist|positive|start"
)


def is_hedged(stated: Stated, expectation: Expectation) -> bool:
    """Whether it is an approximation, or the words that lead to it may speak of another case."""
    words, line = stated.words, stated.line
    own = f"{words.earlier} {words.lead}" if words.is_introduced else words.lead
    clauses = (
        each for each in _CLAUSE.findall(words.lead) if not (AT_REST.search(each) or _WITHIN.search(each))
    )
    is_changed = (
        _CHANGED.search(_ELSEWHERE.sub("", own))
        or _TO_AN_ORDER.search(words.near)
        or not all(map(is_neutral, clauses))
    )
    # What its own sentence has just stated holds in whatever case that is about.
    is_local = any(stated.scope.lines[at].relation in words.own for at in expectation.lines)
    times = {Name(model.flow.time) for model in stated.scope.models}
    limits = (tree for tree in words.inline if isinstance(tree, Relation) and tree.sides[0] not in times)
    return bool(
        _ROUGH.search(words.near)
        or (is_changed and not (line.moves or is_local))
        or any({"->", "<<", ">>", "~"} & set(tree.operators) for tree in limits)
        or line.relation.operators[0] == "~"
        or any(isinstance(part, Number) and part.value.denominator > 10 for part in parts(stated.written))
    )
