"""Tells a superscript that labels a state, as in S^0 and x^{(1)}, from a power."""

import re

from ...notation.building import ONE, ZERO
from ...notation.printing import to_text
from ...notation.queries import parts
from ...notation.tree import Indexed, Name, Node, Number, Power, Relation
from ..reading.chains import Chain
from ..reading.facts import FactIndex
from ..reading.sentences import sentence_of
from .choices import Choices, Undetermined
from .vocabulary import Vocabulary

AT_REST = re.compile(r"equilibri|steady|stationar|fixed[- ]point", re.IGNORECASE)
_NAMES_ONE = re.compile(
    r"equilibria|fixed[- ]points|(?:steady|stationary)[- ]states|"
    r"(?:first|second|third|fourth|other|stable|trivial|free|endemic|interior|boundary|coexistence|positive)"
    r" (?:[\w-]+ )?(?:equilibri|steady|stationar|fixed)"
)
_IS_AN_EQUATION_FOR_IT = re.compile(r"\b(?:satisf|obey|solve|roots?\b|squar)")
# Here a superscript may count the terms of a series or the rounds of an iteration, or mark a start.
_COUNTS_OTHERS = re.compile(r"\b(?:order|correction|perturbati|expan[ds]|iterat|initial|start|moment|deriv)")


def split(node: Node) -> tuple[Name | Indexed, str] | None:
    """A symbol and its superscript, whether that was read as a power or as part of the name."""
    match node:
        case Power(Name() | Indexed() as base, script):
            return base, to_text(script).replace("exp(1)", "e").replace("*", "")
        case Name(name) if "_up_" in name:
            base, _, script = name.rpartition("_up_")
            return Name(base), script
    return None


def is_never_a_power(node: Node, vocabulary: Vocabulary) -> bool:
    """Nobody writes the powers 0 and 1 of a symbol, or raises one to Euler's number."""
    if not isinstance(node, Power) or not (found := split(node)):
        return False
    return node.exponent in (ZERO, ONE) or (found[1] in ("e", "eq") and "e" not in vocabulary.parameters)


def labelled_states(
    step: Relation, chain: Chain, index: FactIndex, vocabulary: Vocabulary, choices: Choices
) -> frozenset[Node]:
    """The variables of a step whose superscript names the fixed point that its left side is a value at.

    Raises `Undetermined` if the left side has a label, and the sentence does not say of what.
    """

    def script_of(node: Node) -> str | None:
        found = split(node)
        base = found and vocabulary.translated(found[0])
        return found[1] if found and isinstance(base, Name) and base.name in vocabulary.variables else None

    left = step.sides[0]
    script = script_of(left)
    if not script or not script.isalnum() or vocabulary.has_units or script == vocabulary.time:
        return frozenset()
    sentence = " ".join(sentence_of(index.formulas[chain.formula]).lower().split())
    is_at_rest = AT_REST.search(sentence) and not _COUNTS_OTHERS.search(sentence)
    if isinstance(left, Power) and not is_never_a_power(left, vocabulary):
        if not isinstance(left.exponent, Name | Number):
            return frozenset()
        heads = (each.relation.sides[0] for each in index.chains if each.relation)
        is_numbered = isinstance(left.exponent, Number) and Power(left.base, ONE) in heads
        if not is_numbered and (isinstance(left.exponent, Number) or script in vocabulary.parameters):
            is_named = is_at_rest and _NAMES_ONE.search(sentence)
            may_be_a_label = is_named and not _IS_AN_EQUATION_FOR_IT.search(sentence)
            if not (may_be_a_label and choices.pick("label", (True, False))):
                return frozenset()
    if not is_at_rest:
        raise Undetermined
    return frozenset(part for part in parts(step) if script_of(part) == script)
