"""For which case a display is stated: which parameters, which start, which limit, and how exactly."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum

from ...notation.building import ONE, ZERO, over
from ...notation.queries import constant_value, is_asymptotic, is_call, links, parts
from ...notation.readings import members
from ...notation.tree import Call, Constant, Limit, Name, Node, Relation, names
from ..reading.chains import Chain
from ..reading.facts import FactIndex
from ..reading.prose.cues import phrase
from ..reading.prose.neutral import last_sentence, recent_sentences, without_idioms
from ..reading.sentences import own_sentence, sentence_of
from .terms import NOW
from .vocabulary import Vocabulary


class Standing(IntEnum):
    """What a disagreement with the model would mean."""

    EXACT = 0
    # It may be an approximation, or be misread. Only an edit that mends it shows a slip.
    LOOSE = 1
    # It may be about another case, or be a condition. Nothing shows a slip.
    ELSEWHERE = 2


_MATHEMATICS = re.compile(r"\$[^$]*\$|\\[a-z]*ref\{[^{}]*\}")
# These name the state that a model reaches anyway, or an equation for it.
_HARMLESS = phrase(
    r"(?:stationar\w+|steady(?:[- ]state)?|equilibrium|fixed[- ]point|(?:long|late)[- ]time|"
    r"self-consisten\w+|consistency|initial|normali[sz]ation|boundary|zero[- ]flux|no[- ]flux|balance|"
    r"general) (?:regimes?|phase|conditions?|case|limit|requires?)|(?:long|large|late) times|"
    r"(?:phase|transition) (?:plane|space|portrait|rates?|probabilit\w+|matrix)|central limit|large numbers|"
    r"(?:when|if|once) (?:\w+ ){0,5}(?:stationar\w+|steady state|equilibri\w+|exists|it is positive)"
)
_EXACT_IN_THE_LIMIT = phrase(
    r"mean[- ]field|(?:thermodynamic|large[- ]\w+) limit|large (?:system|communit|network|pool|ecosystem)\w*|"
    r"(?:leading|linear|first) order|(?:many|small|weak) (?:\w+ )?(?:contributions|terms|perturbation)s?"
)
_APPROXIMATE = phrase(
    r"approx\w*|neglect\w*|ignor\w*|drop\w*|omit\w*|(?:leading|lowest|first|linear)[- ]order|"
    r"to (?:\w+ )?order|"
    r"rough\w*|asymptot\w*|lineari[sz]\w*|expan[ds]\w*|truncat\w*|estimat\w*|heuristic\w*|limit|regime|"
    r"quasi\w*|adiabatic\w*"
)
_SIZED = phrase(r"small\w*|large\w*|weak\w*|strong\w*|rare\w*|fast\w*|slow\w*|near|close to|essentially")
# These name a method that later sections go on using without a word.
_METHOD = phrase(
    r"mean[- ]field|(?:diffusion|continuum|deterministic|macroscopic|Gaussian|branching\w*) (?:\w+ )?"
    r"(?:limit|approximation|theory|description)|linear[- ]noise|system[- ]size|van Kampen|Kramers|WKB|"
    r"closure|rate equations?|annealed"
)
_SUPPOSES = phrase(r"if|when(?:ever)?|unless|provided|case|regime|(?:in|to) the (?:\w+ ){1,2}phase")
_FOR_A_CASE = re.compile(
    r"(?:^|[,;] (?:and |but |while |whereas )?)\W*(?:for|with|under) "
    r"(?!(?:the|its|this|which|all|any|each|a single|mean|variance)\b)[a-z]",
    re.IGNORECASE,
)
_AT_A_SPECIAL_POINT = phrase(
    r"critical\w*|threshold|transition|onset|bifurcat\w+|marginal\w*|diverg\w+|optim\w+|maxim[iau]\w*|minim\w+|"
    r"peaks?|conditions?|conditioned|conditional|requires?|loses?|unstable|vanish\w+|"
    r"absence|without|naive\w*|would|wrong\w*|incorrect\w*"
)
_ANOTHER_MODEL = phrase(
    r"instead|variant|modif\w+|special case|alternative\w*|(?:by|in) contrast|different (?:model|convention)"
)
_KINDS = phrase(r"haploid|diploid|Stratonovich|It[oô]|neutral")
_TURNS = phrase(r"suppos\w+|assum\w+|we now (?:add|allow|include|let|replace|consider)|generali[sz]\w+")
_LASTING = phrase(r"take|taking|set|setting|assum\w+|restrict\w*|focus\w*|henceforth|now on|throughout|send")
_LEADS = phrase(r"for|at|when|if|with|case|limit|as|let|where|provided|consider|suppose|put\w*")
_EMPTY = phrase(
    r"neither|empty|(?:with|has|holds|contains|are) no \w+|(?:at|from) the origin|from (?:zero|rest|nothing)|"
    r"initially (?:absent|zero|at rest)"
)
_BEGINS = phrase(r"start\w*|initial\w*|begin\w*|switched on|released|founded|descend\w*|introduc\w+")
_SINGLE = phrase(r"(?:single|one|lone) (?:\w+ )?(?:individual|mutant|copy|cell|ancestor|particle|molecule)")
_FURTHER_CLAUSE = re.compile(r"\W*(?:and|so|whereas|while|which|whose)\b")
_ORDERS = {"<", "<=", ">", ">=", "!="}


@dataclass(frozen=True, kw_only=True)
class Circumstances:
    """values: what the text sets some parameters to. bounds: the inequalities that it asks of them.

    small: what it takes to be small, in parameters and time.
    start: the stated values of the variables at time 0.
    is_special: its sentence speaks of a threshold, an optimum or the like.
    """

    standing: Standing
    values: tuple[tuple[str, Node], ...] = ()
    bounds: tuple[Relation, ...] = ()
    small: tuple[Node, ...] = ()
    start: tuple[tuple[str, Node], ...] = ()
    is_special: bool = False


class Surroundings:
    """`expanded` writes a tree in the model's terms, as it is meant at a chain, or gives None."""

    def __init__(
        self, index: FactIndex, vocabulary: Vocabulary, expanded: Callable[[Node, Chain], Node | None]
    ) -> None:
        self._index, self._vocabulary, self._expanded = index, vocabulary, expanded
        stating = sorted({index.chains[number].formula for number in vocabulary.chains} or {vocabulary.first})
        results = (each.formula for each in index.displayed if each.formula not in stating)
        first = next((at for at in results if at > stating[0]), len(index.formulas))
        opening = [index.formulas[at] for at in stating if at < first]
        self._stated = stating[len(opening) - 1]
        # A word that describes this model names no other.
        described = " ".join(text for each in opening for text in (each.before, each.after))
        self._own_words = set(_KINDS.findall(described.lower()))
        self._known: dict[Chain, Circumstances] = {}

    def of(self, chain: Chain) -> Circumstances:
        if chain not in self._known:
            self._known[chain] = self._read(chain)
        return self._known[chain]

    def _read(self, chain: Chain) -> Circumstances:
        values: dict[str, Node] = {}
        bounds: dict[frozenset[str], Relation] = {}
        start = dict(self._start_in_words(chain))
        understood, is_obscure = bool(start), False
        for other, is_own in self._asides(chain):
            stated = members(other.relation) if other.relation else ()
            for link in (each for member in stated for each in self._links(member)):
                relation = self._expanded(link, other)
                if not isinstance(relation, Relation):
                    is_obscure |= is_own and other.statement.link == "condition" and self._restricts(link)
                    continue
                (left, right), operator = relation.sides, relation.operators[0]
                if not self._is_fixed(right):
                    continue
                if operator == "=" and is_call(left, "at") and left.arguments[1] == ZERO:
                    start |= {left.arguments[0].name: right} if isinstance(left.arguments[0], Name) else {}
                elif operator in ("=", "->") and isinstance(left, Name) and self._is_fixed(left):
                    # The limit 0^+ is read as max(0, 0).
                    values |= {} if right == Constant("inf") else {left.name: right}
                    bounds.pop(frozenset([left.name]), None)
                elif operator in _ORDERS and self._is_fixed(left):
                    bounds[frozenset(names(relation))] = relation
                    values = {name: value for name, value in values.items() if name not in names(relation)}
                else:
                    continue
                understood |= is_own
        small = tuple(dict.fromkeys(self._small(chain)))
        standing = Standing.ELSEWHERE if is_obscure else self._standing(chain, understood or bool(small))
        return Circumstances(
            standing=max(standing, Standing.LOOSE) if small else standing,
            values=tuple(values.items()),
            bounds=tuple(bounds.values()),
            small=small,
            start=tuple(start.items()),
            is_special=bool(_AT_A_SPECIAL_POINT.search(self._sentence(chain))),
        )

    def _restricts(self, link: Relation) -> bool:
        """Whether a condition that was not understood is more than the range of an index or an argument."""
        return link.operators[0] != "in" and not any(is_call(side, "range", "tuple") for side in link.sides)

    def _links(self, relation: Node | None) -> list[Relation]:
        """In x(0) = y(0) = 0, each equals the last."""
        if not isinstance(relation, Relation):
            return []
        if set(relation.operators) == {"="}:
            return [Relation((side, relation.sides[-1]), ("=",)) for side in relation.sides[:-1]]
        return links(relation)

    def _is_fixed(self, tree: Node) -> bool:
        return set(names(tree)) <= self._vocabulary.parameters

    def _asides(self, chain: Chain) -> Iterator[tuple[Chain, bool]]:
        """The relations in force that set a case, in order, and whether each is in the display's sentence."""
        index, formula = self._index, self._index.formulas[chain.formula]
        before, after = own_sentence(index.formulas, chain.formula)
        for other in index.chains:
            there = index.formulas[other.formula]
            if other.formula > max([chain.formula, *after]):
                return
            if other.relation is None or other.number in self._vocabulary.chains:
                continue
            if other.displayed:
                if other.formula == chain.formula and other.statement.link == "condition":
                    yield other, True
            elif other.formula in (*before, *after):
                yield other, True
            else:
                lead = _MATHEMATICS.sub("", last_sentence(there.before))
                is_near = there.section == formula.section and (_LEADS.search(lead) or _BEGINS.search(lead))
                if is_near or _LASTING.search(lead):
                    yield other, False

    def _start_in_words(self, chain: Chain) -> Iterator[tuple[str, Node]]:
        scalars = [each.name for each in self._vocabulary.symbols if isinstance(each, Name)]
        for text in self._prose(chain, "paragraph"):
            for sentence in filter(_BEGINS.search, recent_sentences(text)):
                if _EMPTY.search(sentence):
                    yield from ((name, ZERO) for name in scalars)
                elif _SINGLE.search(sentence) and len(scalars) == 1 and self._vocabulary.counts:
                    yield scalars[0], ONE

    def _prose(self, chain: Chain, within: str = "") -> list[str]:
        """What leads to each formula since the model was stated, in the same "section" or "paragraph"."""
        formulas, own = self._index.formulas, self._index.formulas[chain.formula]
        shared = {"": (), "section": ("section",), "paragraph": ("section", "paragraph")}[within]
        return [
            each.before
            for each in formulas[min(self._stated + 1, chain.formula) : chain.formula + 1]
            if all(getattr(each, key) == getattr(own, key) for key in shared)
        ]

    def _plain(self, text: str) -> str:
        text = _HARMLESS.sub("", without_idioms(" ".join(_MATHEMATICS.sub("$", text).split())))
        text = _KINDS.sub(lambda word: "" if word[0].lower() in self._own_words else "variant", text)
        return _EXACT_IN_THE_LIMIT.sub("", text) if self._vocabulary.size else text

    def _sentence(self, chain: Chain) -> str:
        """A further clause that follows the display speaks of what comes next."""
        formula = self._index.formulas[chain.formula]
        goes_on = _FURTHER_CLAUSE.match(formula.after)
        return self._plain(last_sentence(formula.before) if goes_on else sentence_of(formula))

    def _standing(self, chain: Chain, is_understood: bool) -> Standing:
        """`is_understood` if the sentence's condition is in mathematics that was read."""
        own = self._sentence(chain)
        section, paper = (self._plain(" ".join(self._prose(chain, key))) for key in ("section", ""))
        supposes = _SUPPOSES.search(own) or _FOR_A_CASE.search(own)
        if chain.cues.denies or _ANOTHER_MODEL.search(section) or _AT_A_SPECIAL_POINT.search(own):
            return Standing.ELSEWHERE
        if supposes and not is_understood:
            return Standing.ELSEWHERE
        near = f"{self._plain(' '.join(self._prose(chain, 'paragraph')))} {own}"
        doubts = (_SIZED, _AT_A_SPECIAL_POINT, *([] if is_understood else [_SUPPOSES]))
        is_loose = any(pattern.search(near) for pattern in doubts)
        is_loose |= bool(
            _APPROXIMATE.search(f"{section} {own}") or _TURNS.search(section) or _METHOD.search(paper)
        )
        is_rough = chain.relation is not None and any(map(self._is_rough, links(chain.relation)))
        return Standing.LOOSE if is_loose or is_rough else Standing.EXACT

    def _is_rough(self, link: Relation) -> bool:
        """What vanishes with an infinite size leaves it exact."""
        size = self._vocabulary.size
        orders = [part for part in parts(link) if is_call(part, "O", "o")]
        vanish = bool(orders) and all(names(part) == (size,) for part in orders)
        return is_asymptotic(link) and not (vanish and link.operators == ("=",))

    def _small(self, chain: Chain) -> Iterator[Node]:
        background = self._index.backgrounds.get(chain.formula)
        stated = list(background.limits if background else ())
        for part in parts(chain.relation) if chain.relation else ():
            match part:
                case Call("O" | "o", (order,)):
                    stated.append(Relation((order, ONE), ("<<",)))
                case Limit(_, variable, target):
                    stated.append(Relation((Name(variable), target), ("->",)))
        for limit in (each for relation in stated for each in links(relation)):
            if not isinstance(found := self._expanded(limit, chain), Relation):
                continue
            (left, right), operator = found.sides, found.operators[0]
            if operator == "->":
                end = constant_value(right)
                small = over(ONE, left) if end == float("inf") else left if end == 0 else None
            else:
                small = over(left, right) if operator == "<<" else over(right, left)
            used = set(names(small)) if small else set()
            is_timed = NOW.name in used and chain.relation and self._vocabulary.time in names(chain.relation)
            if small and used <= {*self._vocabulary.parameters, NOW.name} and used - {self._vocabulary.size}:
                yield from [small] if is_timed or NOW.name not in used else []
