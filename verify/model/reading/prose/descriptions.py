"""What a sentence or a comment says that a symbol is: random, a matrix, of either sign, small, and so on."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import Literal, NamedTuple, cast

from ....inputs.manuscript.formulas import Formula
from ....notation.queries import is_call
from ....notation.readings import members, read_display
from ....notation.tree import Apply, Call, Indexed, Name, Node, Product, Relation, names
from ... import letters
from ...symbols import TRAITS, Trait

Word = Trait | Literal["any"]

_NOT = r"(?:not (?:necessarily |assumed (?:to be )?)?(?:\w+ )?|no longer (?:an? )?|non-?)"
# In each group the first pattern that a phrase has gives its word.
_PHRASES: tuple[dict[Word | None, str], ...] = (
    {
        None: rf"{_NOT}(?:constant|scalar|number|matrix|function)",
        "matrix": r"(?:matri(?:x|ces)(?: as)?|operators?)$",
        "vector": "vectors?$",
        "function": "functions?$",
        "number": "(?:scalar|constant|number)s?$",
    },
    {
        None: rf"{_NOT}(?:constant|fixed)",
        "constant": rf"{_NOT}random|deterministic|(?:constants?|fixed)$|^(?:an? )?(?:constant|fixed) "
        r"(?:[\w-]+ )?(?:matri(?:x|ces)|vectors?|numbers?|scalars?)$",
        "random": r"random(?: [\w-]+)?$|(?:distributed|stochastic|gaussian|fluctuating)$|random variables?"
        r"|(?:drawn|sampled)(?: \w+ly)?$|fluctuates?|follows? an? [\w ]*distribution",
    },
    {
        "complex": r"complex(?: (?:number|constant|parameter|variable|eigenvalue)s?)?$",
        "real": rf"(?:positive|negative) (?:or|and|as well as) (?:positive|negative)|{_NOT}positive"
        r"|(?:either|any|both|arbitrary|changes?) signs?|sign of$"
        r"|(?<!non-)(?<!not )negative(?![- ](?:semi|def|bino))"
        r"|^(?:(?!positive|negative).)*reals?(?:-valued)?(?: (?:number|constant|parameter|variable)s?)?$",
        "positive": r"(?:positive|non-?negative)(?![- ](?:semi|def))",
    },
    {
        "correlated": rf"{_NOT}independent|correlated|dependent$|^have (?:an? )?(?:correlation|covariance)$",
        "independent": r"independent(?:ly)?|i\.?i\.?d",
    },
    {
        "asymmetric": rf"{_NOT}symmetric|(?:a|anti-?|skew-)symmetric",
        "symmetric": r"symmetric|hermitian|hessian|diagonal|(?:semi-?)?definite"
        r"|(?<!have )(?:covariances?|correlations?|precisions?|information|gram)(?: matri(?:x|ces))?$",
    },
    {
        "rate": r"(?:rate|inverse scale)(?: parameter)?$",
        "scale": r"(?:scale(?: parameter)?|mean)$",
        "deviation": r"standard deviation$",
    },
    {
        None: rf"{_NOT}(?:small|large)",
        "small": r"(?:small|tiny|weak|low|order in|linear in|powers of|expan\w+ in)(?: values of)?$",
        "large": r"(?:large|huge|strong|high)(?: values of)?$",
    },
    {"any": r"(?:all|any|every)(?: (?:real|positive|non-?negative)(?: numbers?)?)?$"},
)
_GROUPS = [
    {word: re.compile(rf"(?<!\w)(?:{pattern})(?!\w)") for word, pattern in group.items()}
    for group in _PHRASES
]
_MARKUP = re.compile(r"\]\([^()]*\)|[\[\]*~]")
_MATH = r"\$[^$]*\$"
_JOIN = r" ?(?:,? ?and|,) (?:the (?:[\w-]+ ){1,3})?"
_AFTER = re.compile(
    rf"(?P<others>(?:{_JOIN}{_MATH})*) ?(?P<verb>(?:is|are|be|denotes?|has|"
    r"(?:may|can)(?: be| have| take)?)\b|(?=have |fluctuates?|follows? )) ?"
    rf"(?P<phrase>(?:{_MATH}|i\.i\.d\.|[^$.,;:(])*)"
)
_PHRASE_END = re.compile(
    r"(?<!^) (?:of|with|that|which|in|for|on|to|from|at|by|as|if|when|given|where|so|then|following|"
    rf"and (?:the|let|we|so|its)|and(?= {_MATH}))\b.*"
)
_BEFORE = re.compile(rf"(?P<phrase>(?:[\w-]+ ){{1,4}})(?P<others>(?:{_MATH}{_JOIN})*)$")
_PHRASE_START = re.compile(r".*\b(?:the|an?|and|where|let|for|with|that|if|when|is|are) ")
_OBJECT = re.compile(r"\b(?:of|in|on|to|by|with|at|from|over|given|than|between)(?: the)?(?: [\w-]+){0,2} $")
_SHARED = re.compile(r"(?:s|real|positive|negative|independent|correlated|large|small|all|any)$")
_MUCH = re.compile(r"\$([^$]+)\$ (?:is |are |be )?much (larger|greater|smaller|less) than \$([^$]+)\$")
_SIZED = re.compile(r"\\(?:text\w*|mbox) ?\{[\w ]*\b(large|small) ?(?:\}|\$)(?:\\[ ,;]| )*(\\?[A-Za-z]+)\b")
_AROUND = re.compile(r"\b(?:around|about|near|close to) \$([^$=]+)=([^$=]+)\$")
_ONE_SIDED = re.compile(
    r"(\\?[A-Za-z]+) ?\\(?:(?:to|rightarrow)(?= ?\d+ ?\^)|(?:down|up|se|ne)arrow) ?(\d+|\\infty)"
)
_CLOSE = re.compile(r"\$([^$=]+)\$ (?:is |are |stays )?(?:very )?(?:close to|near) (zero|one|\$[^$=]+\$)")
_STACKED = re.compile(r"\\(?:underset|overset|stackrel)\{([^{}]*\\(?:to|rightarrow|ll|gg)\b[^{}]*)\}")
_NUMERALS = {"zero": "0", "one": "1"}
_TIMES = re.compile(r"\b(?:at|for|in the limit of) (?:very )?(long|late|short|early) times\b")
COMMENT_WORDS = ("given", "ignore", "holds", "assume", *TRAITS)


class Description(NamedTuple):
    word: Word
    about: Node

    @property
    def names(self) -> list[str]:
        """The symbols that it is about: x, each of x, y, or the x of x = 2y."""
        if self.word == "range":
            return list(names(self.about))
        head = self.about.sides[0] if isinstance(self.about, Relation) else self.about
        each = head.arguments if isinstance(head, Call) and head.function == "tuple" else (head,)
        each += self._factors
        return [part.name for part in each if isinstance(part, Name | Indexed)]

    @property
    def is_of_whole_symbols(self) -> bool:
        listed = self.about.arguments if is_call(self.about, "tuple") else (self.about,)
        return all(isinstance(each, Name) for each in listed) or bool(self._factors)

    @property
    def _factors(self) -> tuple[Node, ...]:
        """The L and U of "the matrix A = L U"."""
        match self:
            case ("matrix", Relation((Name(), Product(factors)), ("=",))):
                found = (each for _, each in factors if isinstance(each, Name) and each.name[0].isupper())
                return tuple(each for each in found if each.name not in letters.NUMBERS)
            case _:
                return ()


def _is_a_range(tree: Node) -> bool:
    """Whether it bounds one symbol by numbers, as 0 < p < 1 does."""
    bounds = isinstance(tree, Relation) and set(tree.operators) <= {"<", "<=", ">", ">=", "in"}
    return bounds and len(names(tree)) == 1


def in_prose(formula: Formula) -> list[Description]:
    """What the sentence around some inline mathematics calls it."""
    if formula.display or formula.fault or len(formula.text) > 60:
        return []
    words = _words(formula.before[-120:], formula.after[:160])
    return [Description(word, tree) for word in words for tree in trees_in(formula.text)]


def symbols_in(formula: Formula) -> list[str]:
    """The symbols that some inline mathematics is about."""
    is_short = len(formula.text) <= 60 and not (formula.display or formula.fault)
    trees = trees_in(formula.text) if is_short else ()
    functions = [tree.function for tree in trees if isinstance(tree, Apply)]
    return [*functions, *(name for tree in trees for name in Description("any", tree).names)]


def in_comment(text: str) -> list[Description] | list[Relation]:
    """What a comment says of some symbols, or the relations that it assumes. Empty if not understood."""
    word, _, rest = text.strip().partition(" ")
    rest = rest.replace("$", "")
    if word.lower() == "assume":
        return [each for tree in trees_in(rest) for each in members(tree) if isinstance(each, Relation)]
    known = cast(Trait, word.lower()) if word.lower() in TRAITS else None
    if known == "range":
        bounds = (each for tree in trees_in(rest) for each in members(tree))
        return [Description(known, each) for each in bounds if _is_a_range(each)]
    trees = [tree for part in rest.split(",") for tree in trees_in(part)]
    found = [Description(known, tree) for tree in trees] if known else []
    return found if all(each.names for each in found) else []


def limits_in_words(text: str) -> list[Relation]:
    """The limits that a sentence or a display's own text spells out, as in "at long times"."""
    plain = " ".join(text.split())
    found = _MUCH.findall(plain)
    found += [(name, way, "1") for way, name in _SIZED.findall(plain)]
    found += [(letters.TIME, way, "1") for way in _TIMES.findall(plain.lower())]
    centres = [rf"{name} \to {value}" for name, value in _AROUND.findall(plain)]
    centres += [rf"{name} \to {value}" for name, value in _ONE_SIDED.findall(plain)]
    centres += [
        rf"{name} \to {_NUMERALS.get(value, value.strip('$'))}" for name, value in _CLOSE.findall(plain)
    ]
    centres += _STACKED.findall(plain)
    signs = {
        way: r"\gg" if way.startswith(("larg", "great", "long", "late")) else r"\ll" for _, way, _ in found
    }
    trees = (tree for left, way, right in found for tree in trees_in(f"{left} {signs[way]} {right}"))
    return [tree for tree in chain(trees, *map(trees_in, centres)) if isinstance(tree, Relation)]


@lru_cache(maxsize=8192)
def _words(before: str, after: str) -> tuple[Word, ...]:
    found = []
    for phrase in _phrases(*(" ".join(_MARKUP.sub(" ", text).lower().split()) for text in (before, after))):
        for group in _GROUPS:
            found += [word for word, pattern in group.items() if pattern.search(phrase)][:1]
    return tuple(word for word in dict.fromkeys(found) if word)


def _phrases(before: str, after: str) -> Iterator[str]:
    """The words that name a symbol, as in "the matrix $A$", and those said of it: "$a$ is real"."""
    lead = _BEFORE.search(before + " ")
    if lead and (phrase := _PHRASE_START.sub("", lead["phrase"]).strip()):
        yield phrase if not lead["others"] or _SHARED.search(phrase) else ""
    said = _AFTER.match(" " + after if after.startswith("and") else after)
    # "The mean of $X$ is constant" says nothing of X.
    if (
        said
        and not (lead and _OBJECT.search(lead["phrase"]))
        and not (said["others"] and said["verb"] == "is")
    ):
        yield " ".join(re.sub(_MATH, "", _PHRASE_END.sub("", said["phrase"])).split())


@lru_cache(maxsize=4096)
def trees_in(text: str) -> tuple[Node, ...]:
    return tuple(statement.readings[0].tree for statement in read_display(text) if statement.readings)
