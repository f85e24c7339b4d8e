"""Definitions that a sentence gives in words: "writing $d$ for $e^{-k t}$"."""

import re

from ....inputs.manuscript.formulas import Formula
from ....notation.tree import Call, Indexed, Name, Node, Power, Product, Sum, names
from .descriptions import trees_in
from .neutral import last_sentence

_NAMES = re.compile(r"\b(?:writ|denot|abbreviat|call|defin|shorthand|stands?\b|let\b)", re.IGNORECASE)
# The words between the two formulas.
_LINK = re.compile(
    r"\$[\s,]*(?:being |is |which we )?"
    r"(?:for|to|by|as|be|stands? for|(?:denot|abbreviat|call)\w*(?: by| as)?)"
    r"(?: the(?: (?!(?:of|in|at|on|with|when|between|than|that|to|for)\b)[\w-]+){1,4})?\s*$"
)


def abbreviation(first: Formula, second: Formula) -> str | None:
    """The definition, in LaTeX, if one is a symbol and the words say that it stands for the other."""
    lead = " ".join(last_sentence(second.before[-200:]).split())
    if first.display or second.display or not (_LINK.search(lead) and _NAMES.search(lead)):
        return None
    for name, value in ((first, second), (second, first)):
        match trees_in(name.text), trees_in(value.text):
            case (Name() | Indexed() as symbol,), (body,) if _is_worked_from_others(body, symbol.name):
                return f"{name.text} := {value.text}"
            case _:
                pass
    return None


def _is_worked_from_others(body: Node, name: str) -> bool:
    is_compound = isinstance(body, Sum | Product | Power | Call)
    is_listed = isinstance(body, Call) and body.function in ("tuple", "set", "range", "interval")
    return is_compound and not is_listed and bool(names(body)) and name not in names(body)
