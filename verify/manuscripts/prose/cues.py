"""What the sentences around a formula say of it. English only: elsewhere, fewer steps are called slips."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...inputs.manuscript.formulas import Formula, references


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b", re.IGNORECASE)


_INFERS = _words(
    "so|thus|hence|whence|therefore|consequently|it follows|implies|which means|"
    "yield(?:s|ing)?|giv(?:es|ing)|leads? to|"
    "becomes?|"
    "(?:simplif|reduc|rearrang|substitut|solv|combin|insert|plugg?|expand|differentiat|integrat|multipl|"
    "divid|"
    "rewrit|appl|evaluat|collect|eliminat|cancel|complet|invert|summ)\\w*|"
    "(?:we|one|to) (?:\\w+ )?(?:gets?|obtains?|finds?|have|has|arrives?|sees?)|(?:obtained|written|"
    "expressed) as|"
    "(?:has|with) the (?:\\w+ )?solution|solution (?:is|reads)|equivalently|that is|using|from|with this"
)
_DEFINES = _words(
    "let|defin\\w*|denot\\w*|introduc\\w*|call(?:ed)?|name[ds]?|abbreviat\\w*|shorthand|suppose|consider|ansatz|postulate"
)
_CHANGES_CASE = _words(
    "if|assum\\w*|suppose|case|instead|now|similar(?:ly)?|likewise|analog\\w*|whereas|while|contrast|"
    "otherwise|alternative\\w*|conversely|generali[sz]\\w*|replac\\w*|redefin\\w*|rescal\\w*|absorb\\w*|"
    "without loss|units|respectively|other hand|when|modif\\w*|extend\\w*|"
    "revers\\w*|opposite|convention|but|however|unlike|twice|doubl\\w*|halv\\w*|swap\\w*|"
    "(?:ex|inter)?chang(?:e|ing)|"
    "regime|phase|ensemble|frame|gauge|branch|sector|authors|sometimes|often|symmetry|transform\\w*|conjugate|correspond\\w*|counterpart|"
    "(?:the|an) ?other|second (?:root|solution)"
)
# "For haploids we get" and "Running time backwards" begin another case. "For this" and "Solving" do not.
_OPENS_CASE = re.compile(
    r"\W*(?:(?:and|then|finally|so|thus|hence|therefore),? )?(?:"
    r"(?:for|in|at|on|above|below|near|without|with|under|beyond|outside|inside|far|close|away|once|as|unless)"
    r" (?!(?:this|that|these|other words|summary|total|terms of|a result|x|eq\w*)\b)"
    r"|(?!(?:simplif|reduc|rearrang|substitut|solv|combin|insert|plug|expand|differentiat|integrat|multipl|"
    r"divid|rewrit|writ|appl|evaluat|collect|eliminat|cancel|complet|invert|summ|us|add|subtract|tak|put|"
    r"factor|squar|not|recall|remember|continu|sett|equat|group|exponentiat))\w+ing\b)",
    re.IGNORECASE,
)
_ANOTHER_EXAMPLE = _words("now|next|instead|another|new|second|suppose|consider|example|if|different|other")
_APPROXIMATES = _words(
    "approx\\w*|neglect\\w*|ignor\\w*|drop\\w*|omit\\w*|(?:leading|lowest|first|second|third)[- ]order|"
    "to order|"
    "up to|roughly|asymptotic\\w*|lineari[sz]\\w*|taylor|truncat\\w*|absorb\\w*|irrelevant|"
    "(?:for|at|is|are) (?:very )?(?:large|small)|overall (?:constant|factor)"
)
_IDEMPOTENT = _words(
    "binary|boolean|indicators?|idempotent|project(?:or|ion)s?|occupation|occupancy|fermion\\w*|presence|"
    "(?:zero|0) (?:or|and) (?:one|1)"
)
_SYMMETRIC = _words("(?:anti-?)?symmetr\\w*|(?:is|are|an) (?:even|odd)|parity|invarian\\w*")
_SOLVES = _words(
    "equat(?:e|ing)|to zero|requir\\w*|conditions?|constraints?|satisf\\w*|must|solves?|solutions? of|"
    "roots? of|"
    "if and only if|provided|demand\\w*|impos\\w*|whenever|balanc\\w*"
)
_RESTS = _words("equilibri\\w*|steady|stationary|fixed points?")
_DENIES = _words(
    "wrong(?:ly)?|incorrect(?:ly)?|mistake\\w*|erroneous\\w*|false|fallacy|contradiction|naive\\w*|"
    "tempt\\w*|misprint|typo|absurd|impossible|(?:find|spot) the (?:error|flaw)"
)
_EXPLAINS = re.compile(
    r"[\s,;(]*(?:and |in which |here,? )?(?:where|with|here|for|since|because|as|recalling|using|provided)\b",
    re.IGNORECASE,
)
_SUPPOSES = _words(r"if|when|case|instead|replac\w*|otherwise|whereas|alternative\w*|would|could|^\W*for")
_FOR_SOME = re.compile(
    r"(?<!solving )(?<!solve )(?<!expression )(?<!equation )\bfor (?!x\b|this|all|any)", re.IGNORECASE
)
_OTHER_CASE = re.compile(r"[\s,]*(?:for|if|when|in|at|otherwise|instead)\b")
_MAPS = re.compile(r"\\(?:to|(?:long)?(?:rightarrow|mapsto)|leftrightarrow)\b|→")
_HEADING = re.compile(
    r"(?:\*\*|__|\n|^)\s*(?:(Theorem|Lemma|Proposition|Corollary|Claim)|Proof)\b[^\n$]{0,40}?[:.*]"
)
_CONCLUDES = _words("then|it holds|we have|is|are|satisf\\w*|equals?")
_ANNOUNCES = _words(
    "(?:will|shall|to) (?:now )?(?:show|prove|derive)|main result|we (?:claim|show|prove)|(?:derived|"
    "shown|proved) (?:below|in)"
)
_ASSUMES = _words("let|given|assum\\w*|suppose|consider|where|with|if|defin\\w*")
_SENTENCE_END = re.compile(r"(?<!\b[Ee]q)(?<![Ee]qn)(?<![Ee]qs)(?<!\b[a-z])[.?!](?:\s+(?=[A-Z*])|\s*\n)")
_MATHEMATICS = re.compile(r"\$[^$]*\$|\\ref\{[^{}]*\}")
_OTHER_ARITHMETIC = re.compile(
    r"\b(?:mod|modulo|congruen\w*|finite field|in (?:binary|base)|floating[- ]point|(?:max|min)-plus|tropical"
    r"|up to (?:\w+ ){0,2}multiples? of)\b|\\[bp]?mod|\\mathbb ?\{?[ZF]\}? ?[_/]|\bZ ?/ ?\d+ ?Z",
    re.IGNORECASE,
)
_RATIO = re.compile(r"[\d}] ?: ?(?:\d|\\[dt]?frac)")
_THROUGHOUT = _words(
    "throughout|this section|all arithmetic|in what follows|from now on|as we go|line to line"
)
_PARITY, _ALTERNATES = _words("even|odd"), re.compile(r"\(-1\)|\\sin|\\cos")
_LOOSE_CONSTANT = _words(
    r"up to (?:an? )?(?:\w+ )?constants?|(?:terms|factors|constants) (?:that )?(?:do not depend|independent)"
    r"|(?:renam|redefin|absorb)\w* (?:\w+ ){0,3}constants?|line to line|generic constant"
)


@dataclass(frozen=True)
class Cues:
    """infers: it is said to follow. changes_case: it may be about another case than what went before.

    solves: it is a condition to be met. denies: it is shown as an error. explains: it follows "where".
    supposes: its own sentence makes it hold only in some case. rests: it is said to be a steady state.
    idempotent, symmetric: the text speaks of a property by which a power, or a sign, may not matter.
    unusual: its signs may mean something else, as in a congruence, a ratio 3 : 1 or for even n alone.
    loose: constants are dropped or renamed as it goes.
    """

    infers: bool = False
    defines: bool = False
    changes_case: bool = False
    approximates: bool = False
    solves: bool = False
    denies: bool = False
    explains: bool = False
    announced: bool = False
    supposes: bool = False
    rests: bool = False
    idempotent: bool = False
    symmetric: bool = False
    unusual: bool = False
    loose: bool = False


def last_sentence(prose: str) -> str:
    return _SENTENCE_END.split(prose)[-1]


def first_sentence(prose: str) -> str:
    return _SENTENCE_END.split(prose)[0]


def turns_away(formula: Formula) -> bool:
    """Whether the prose before a formula may begin another example."""
    return bool(_ANOTHER_EXAMPLE.search(formula.before))


def cited(formula: Formula) -> list[str]:
    """The labels named in the sentence of a display, then in the one before."""
    *_, earlier, own = ["", *_SENTENCE_END.split(formula.before)]
    after = first_sentence(formula.after) if formula.after[:1].islower() else ""
    return [*references(own), *references(after), *references(earlier)]


def cues_of(formulas: Sequence[Formula]) -> Iterator[Cues]:
    stating = False
    # For each remark that lasts, the section or else the paragraph in which it was made.
    lasting: dict[re.Pattern[str], tuple[int, int | None]] = {}
    for formula in formulas:
        for remark in (each for each in (_OTHER_ARITHMETIC, _LOOSE_CONSTANT) if each.search(formula.before)):
            lasting[remark] = (
                formula.section,
                None if _THROUGHOUT.search(formula.before) else formula.paragraph,
            )
        here = ((formula.section, None), (formula.section, formula.paragraph))
        if headings := _HEADING.findall(formula.before):
            stating = bool(headings[-1])
        own = _MATHEMATICS.sub("x", last_sentence(formula.before))
        near = _MATHEMATICS.sub("x", " ".join(_SENTENCE_END.split(formula.before)[-2:]))
        after = _MATHEMATICS.sub("x", first_sentence(formula.after))
        explains = bool(_EXPLAINS.match(formula.before)) and own == near
        concludes = stating and not explains and bool(_CONCLUDES.search(own))
        concludes = concludes and (not _ASSUMES.search(own) or "then" in own.lower())
        yield Cues(
            infers=bool(_INFERS.search(own) or references(last_sentence(formula.before))) and not stating,
            defines=bool(_DEFINES.search(own)) or (explains and len(own) < 12),
            changes_case=_changes_case(formula, own, near, after),
            approximates=bool(_APPROXIMATES.search(near) or _APPROXIMATES.search(after)),
            solves=bool(_SOLVES.search(own)),
            denies=bool(_DENIES.search(own) or _DENIES.search(after)),
            explains=explains,
            announced=formula.display and (concludes or bool(_ANNOUNCES.search(own))),
            supposes=bool(_SUPPOSES.search(own)),
            rests=bool(_RESTS.search(own)),
            idempotent=bool(_IDEMPOTENT.search(f"{formula.before} {after}".replace("$", ""))),
            symmetric=bool(_SYMMETRIC.search(f"{near} {after}")),
            unusual=_is_unusual(formula, own, after) or lasting.get(_OTHER_ARITHMETIC) in here,
            loose=bool(_LOOSE_CONSTANT.search(after)) or lasting.get(_LOOSE_CONSTANT) in here,
        )


def _is_unusual(formula: Formula, own: str, after: str) -> bool:
    worded = _OTHER_ARITHMETIC.search(f"{formula.text} {after}")
    by_parity = _PARITY.search(f"{own} {after} {formula.text}") and _ALTERNATES.search(formula.text)
    return bool(worded or by_parity or _RATIO.search(formula.text))


def _changes_case(formula: Formula, own: str, near: str, after: str) -> bool:
    worded = (
        _CHANGES_CASE.search(near)
        or _FOR_SOME.search(own)
        or _OPENS_CASE.match(own)
        or _OTHER_CASE.match(after)
    )
    return bool(worded or _MAPS.search(last_sentence(formula.before) + first_sentence(formula.after)))
