"""What the sentences around a formula say of it. English only: elsewhere, fewer steps are called slips."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ....inputs.manuscript.formulas import Formula, WordedFormula, references
from .neutral import first_sentence, is_neutral, last_sentence, recent_sentences, sentences, without_idioms


def phrase(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b", re.IGNORECASE)


_DEFINES = phrase(
    "let|defin\\w*|denot\\w*|introduc\\w*|call(?:ed)?|name[ds]?|abbreviat\\w*|shorthand|suppose|consider|ansatz|postulate"
)
_APPLIES = phrase("(?:applying|using|with|by|from) the definitions? of")
_ASSUMED = phrase("assumed?|assumes|assumption")
_CHANGES_CASE = phrase(
    r"if|assum\w*|suppose|case|instead|analog\w*|whereas|while|contrast|otherwise|alternative\w*|conversely|"
    r"generali[sz]\w*|replac\w*|redefin\w*|rescal\w*|absorb\w*|without loss|units|respectively|"
    r"other hand|when|"
    r"modif\w*|extend\w*|revers\w*|backwards?|opposite|convention|unlike|twice|doubl\w*|halv\w*|swap\w*|"
    r"(?:ex|inter)?chang(?:e|ing)|regime|phase|ensemble|frame|gauge|branch|sector|authors|sometimes|often|"
    r"symmetry|transform\w*|conjugate|correspond\w*|counterpart|(?:the|an) ?other|second (?:root|solution)|"
    r"(?:allow|includ|turn|switch|remov|restor|incorporat|account|restrict|specialis|specializ)ing"
)
# "For haploids" and "Below the threshold" begin another case, unless the phrase is neutral: "For the mean".
_CASE_PHRASE = re.compile(
    r"(?:^\W*(?:(?:and|then|finally|so|thus|hence|therefore|now|but),? )?"
    r"(?:in|at|on|above|below|near|without|with|under|beyond|outside|inside|far|close|away|once|as|unless)"
    r"|(?<!solving )(?<!solve )(?<!solved )(?<!expression )(?<!equation )\bfor)"
    r" (?!x\b|this|these terms|all|any|eq|terms\b|(?:we|before|shown|expected|noted|derived)\b)"
    r"([^,:]*?)(?= we | one |[,:]|$)",
    re.IGNORECASE,
)
_ANOTHER_EXAMPLE = phrase("instead|another|new|second|suppose|consider|example|if|different|other")
_APPROXIMATES = phrase(
    "approx\\w*|neglect\\w*|ignor\\w*|(?:leading|lowest|first|second|third)[- ]order(?! cond)|to order|"
    "(?:drop|omit)\\w*(?!(?: \\w+){0,3} (?:dependenc|argument|su[bp](?:er)?script|ind[ei][xc]|primes|tilde))|"
    "up to|roughly|asymptotic\\w*|lineari[sz]\\w*|taylor|truncat\\w*|absorb\\w*|irrelevant|"
    "(?:for|at|is|are) (?:very )?(?:large|small)|overall (?:constant|factor)"
)
_IDEMPOTENT = phrase(
    "binary|boolean|indicators?|idempotent|project(?:or|ion)s?|occupation|occupancy|fermion\\w*|presence|"
    "(?:zero|0) (?:or|and) (?:one|1)"
)
_SYMMETRIC = phrase(
    "(?:anti-?)?symmetr\\w*|(?:is|are|an) (?:even|odd)|parity|invarian\\w*|commut\\w*|diagonal"
)
_SOLVES = phrase(
    "equat(?:e|ing)|to zero|requir\\w*|conditions?(?! number)|constraints?|satisf\\w*|must|solves?|"
    "solutions? of|roots? of|"
    "if and only if|provided|demand\\w*|impos\\w*|whenever|balanc\\w*"
)
_DENIES = phrase(
    "wrong(?:ly)?|incorrect(?:ly)?|mistake\\w*|erroneous\\w*|false|fallacy|contradiction|naive\\w*|"
    "tempt\\w*|misprint|typo|absurd|impossible|(?:find|spot) the (?:error|flaw)"
)
_EXPLAINS = re.compile(
    r"[\s,;(]*(?:and |in which |here,? )?"
    r"(?:[Ww]here|[Hh]ere|with|for|since|because|as|recalling|using|provided)\b",
)
_OPTIMISES = phrase(r"(?:maxim|minim|optim|extrem|inflec)\w+|peaks?|best|(?!inter|harv)\w{3,}est")
_CLAIMS = phrase("root|for which")
_SUPPOSES = phrase(r"if|when|case|instead|replac\w*|otherwise|whereas|alternative\w*|would|could")
_OPENS_WITH_FOR = re.compile(r"^\W*for\b([^,:]*?)(?= we | one |[,:]|$)", re.IGNORECASE)
_OTHER_CASE = re.compile(r"[\s,]*(?:for|if|when|in|at|otherwise|instead)\b")
_MAPS = re.compile(r"\\(?:to|(?:long)?(?:rightarrow|mapsto)|leftrightarrow)\b|→")
_HEADING = re.compile(
    r"(?:\*\*|__|\n|^)\s*(?:(Theorem|Lemma|Proposition|Corollary|Claim)|Proof)\b[^\n$]{0,40}?[:.*]"
)
_CONCLUDES = phrase("then|it holds|we have|is|are|satisf\\w*|equals?")
_ANNOUNCES = phrase(
    "(?:will|shall|to) (?:now )?(?:show|prove|derive)|main result|we (?:claim|show|prove)|(?:derived|"
    "shown|proved) (?:below|in(?![ ~]*(?:the )?(?:fig|tab|panel|eq)))"
)
_ASSUMES = phrase("let|given|assum\\w*|suppose|consider|where|with|if|defin\\w*")
_MATHEMATICS = re.compile(r"\$[^$]*\$|\\ref\{[^{}]*\}")
_OTHER_ARITHMETIC = re.compile(
    r"\b(?:mod|modulo|congruen\w*|(?:finite|binary|Galois) field|in (?:binary|base)|floating[- ]point"
    r"|(?:max|min)-plus|tropical"
    r"|up to (?:\w+ ){0,2}multiples? of)\b|\\[bp]?mod|\\mathbb ?\{?[ZF]\}? ?[_/]|\bZ ?/ ?\d+ ?Z",
    re.IGNORECASE,
)
_RATIO = re.compile(r"[\d}] ?: ?(?:\d|\\[dt]?frac)")
_THROUGHOUT = phrase(
    "throughout|this section|all arithmetic|in what follows|from now on|as we go|line to line"
)
_PARITY, _ALTERNATES = phrase("even|odd"), re.compile(r"\(-1\)|\\sin|\\cos")
_LOOSE_CONSTANT = phrase(
    r"up to (?:an? )?(?:\w+ )?constants?|(?:terms|factors|constants) (?:that )?(?:do not depend|independent)"
    r"|(?:renam|redefin|absorb)\w* (?:\w+ ){0,3}constants?|line to line|generic constant"
)


@dataclass(frozen=True)
class Cues:
    """assumes: it is called an assumption. changes_case: it may be about another case than what went before.

    solves: it is a condition to be met. denies: it is shown as an error. explains: it follows "where".
    supposes: its own sentence makes it hold only in some case.
    idempotent, symmetric: the text speaks of a property by which a power, or a sign, may not matter.
    unusual: its signs may mean something else, as in a congruence, a ratio 3 : 1 or for even n alone.
    applies: the only definition that it speaks of is an earlier one, which it uses.
    loose: constants are dropped or renamed as it goes.
    optimises: it speaks of an extreme, which a star may mark as it does a steady value.
    departs: its own sentence, and not the one before, may open another case.
    """

    assumes: bool = False
    applies: bool = False
    defines: bool = False
    changes_case: bool = False
    approximates: bool = False
    solves: bool = False
    denies: bool = False
    explains: bool = False
    announced: bool = False
    supposes: bool = False
    idempotent: bool = False
    symmetric: bool = False
    unusual: bool = False
    loose: bool = False
    departs: bool = False
    optimises: bool = False


def turns_away(formula: Formula) -> bool:
    """Whether the prose before a formula may begin another example."""
    return any(_ANOTHER_EXAMPLE.search(each) and not is_neutral(each) for each in sentences(formula.before))


def cited(formula: Formula) -> list[str]:
    """The labels named in the sentence of a display, then in the one before."""
    earlier, own = recent_sentences(formula.before)
    after = first_sentence(formula.after) if formula.after[:1].islower() else ""
    return [*references(own), *references(after), *references(earlier)]


def cues_of(formulas: Sequence[Formula]) -> Iterator[Cues]:
    stating = False
    # For each remark that lasts, the section or else the paragraph in which it was made.
    lasting: dict[re.Pattern[str], tuple[int, int | None]] = {}
    for formula in formulas:
        for remark in _remarks(formula.before):
            lasting[remark] = (
                formula.section,
                None if _THROUGHOUT.search(formula.before) else formula.paragraph,
            )
        here = ((formula.section, None), (formula.section, formula.paragraph))
        if headings := _HEADING.findall(formula.before):
            stating = bool(headings[-1])
        yield _cues(formula.worded, stating, frozenset(each for each in lasting if lasting[each] in here))


@lru_cache(maxsize=8192)
def _remarks(before: str) -> list[re.Pattern[str]]:
    return [each for each in (_OTHER_ARITHMETIC, _LOOSE_CONSTANT) if each.search(before)]


@lru_cache(maxsize=8192)
def _cues(formula: WordedFormula, stating: bool, lasting: frozenset[re.Pattern[str]]) -> Cues:
    earlier, own = (_MATHEMATICS.sub("x", without_idioms(each)) for each in recent_sentences(formula.before))
    near = f"{earlier} {own}"
    after = _MATHEMATICS.sub("x", first_sentence(formula.after))
    explains = bool(_EXPLAINS.match(formula.before)) and last_sentence(formula.before) == formula.before
    concludes = stating and not explains and bool(_CONCLUDES.search(own))
    concludes = concludes and (not _ASSUMES.search(own) or "then" in own.lower())
    return Cues(
        assumes=bool(_ASSUMED.search(own)),
        applies=bool(_APPLIES.search(own)) and not _DEFINES.search(_APPLIES.sub("", own)),
        defines=bool(_DEFINES.search(own)) or (explains and len(own) < 12 and not _CLAIMS.search(own)),
        changes_case=_changes_case(formula, own, near, after),
        optimises=bool(_OPTIMISES.search(own)) and not re.search("steady|equilibri|fixed point", own),
        departs=_changes_case(formula, own, own, after),
        approximates=bool(_APPROXIMATES.search(near) or _APPROXIMATES.search(after)),
        solves=bool(_SOLVES.search(own)),
        denies=bool(_DENIES.search(own) or _DENIES.search(after)),
        explains=explains,
        announced=formula.display and (concludes or bool(_ANNOUNCES.search(own))),
        supposes=bool(_SUPPOSES.search(own)) or _names_a_case(_OPENS_WITH_FOR.findall(own)),
        idempotent=bool(_IDEMPOTENT.search(f"{formula.before} {after}".replace("$", ""))),
        symmetric=bool(_SYMMETRIC.search(f"{near} {after}")),
        unusual=_is_unusual(formula, own, after) or _OTHER_ARITHMETIC in lasting,
        loose=bool(_LOOSE_CONSTANT.search(after)) or _LOOSE_CONSTANT in lasting,
    )


def _is_unusual(formula: WordedFormula, own: str, after: str) -> bool:
    worded = _OTHER_ARITHMETIC.search(f"{formula.text} {after}")
    by_parity = _PARITY.search(f"{own} {after} {formula.text}") and _ALTERNATES.search(formula.text)
    return bool(worded or by_parity or _RATIO.search(formula.text))


def _names_a_case(phrases: Iterable[str]) -> bool:
    return not all(map(is_neutral, phrases))


def _changes_case(formula: WordedFormula, own: str, near: str, after: str) -> bool:
    worded = (
        _CHANGES_CASE.search(near) or _names_a_case(_CASE_PHRASE.findall(own)) or _OTHER_CASE.match(after)
    )
    return bool(worded or _MAPS.search(last_sentence(formula.before) + first_sentence(formula.after)))
