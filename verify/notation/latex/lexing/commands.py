"""LaTeX's commands: which are synonyms, which take arguments, and which do not show on the page."""

import re

from .....theory.typesetting.names import ACCENTS, LETTERS
from ...alphabet import INVISIBLE
from ...tree import Operator

BRACKETS = {"(": ")", "[": "]", r"\{": r"\}", r"\lfloor": r"\rfloor", r"\lceil": r"\rceil"}
RELATIONS: dict[str, Operator] = {
    "=": "=", "<": "<", ">": ">", r"\le": "<=", r"\ge": ">=", r"\ne": "!=", r"\approx": "~",
    r"\propto": "propto", r"\sim": "sim", r"\iid": "iid", r"\in": "in", r"\notin": "notin",
    r"\subset": "subset", r"\to": "->", r"\ll": "<<", r"\gg": ">>", r"\leftarrow": "gets",
}  # fmt: skip


def _commands(names: str) -> set[str]:
    return {"\\" + name for name in names.split()}


SYNONYMS = {
    synonym if len(synonym) == 1 or not synonym.isalpha() else "\\" + synonym: head
    for head, synonyms in {
        "=": r"equiv doteq coloneqq coloneq eqqcolon triangleq eqdef := \vcentcolon= =: ≡ ≔ ≕ ≜ ≝",
        "<": "lt",
        ">": "gt",
        r"\le": "leq leqslant leqq <= ≤ ⩽ ≦",
        r"\ge": "geq geqslant geqq >= ≥ ⩾ ≧",
        r"\ne": r"neq ≠ \not=",
        r"\approx": "simeq cong approxeq ≈ ≃ ≅",
        r"\sim": "∼",
        r"\cdot": "times vdot dotproduct · ⋅ ∙ • × ⨯",
        "/": "div",
        "*": "ast star ⋆",
        "'": "prime ′ ’",
        "|": "vert mid lvert rvert ∣",
        "[": "lbrack",
        "]": "rbrack",
        r"\{": "lbrace",
        r"\}": "rbrace",
        r"\lfloor": "⌊",
        r"\rfloor": "⌋",
        r"\lceil": "⌈",
        r"\rceil": "⌉",
        r"\langle": "⟨ 〈",
        r"\rangle": "⟩ 〉",
        r"\frac": "dfrac tfrac cfrac nicefrac sfrac flatfrac",
        r"\binom": "dbinom tbinom",
        r"\bar": "overline",
        r"\vec": "va overrightarrow",
        r"\hat": "widehat",
        r"\tilde": "widetilde",
        r"\mathbf": "boldsymbol bm pmb bold vb vectorbold mathbfit mathbfup symbf symbfit symbfup",
        r"\mathrm": "text textrm textnormal textup textit mathit textbf textsf texttt emph qq intertext "
        "hbox mathsf mathtt mbox operatorname mathop mathup symup symrm symsf symtt",
        r"\mathcal": "symcal",
        r"\mathscr": "symscr",
        r"\mathfrak": "symfrak",
        r"\otimes": "⊗",
        r"\odot": "⊙",
        r"\iint": "∬",
        r"\iiint": "∭",
        '"d"': "ⅆ",
        '"e"': "ⅇ",
        '"i"': "ⅈ",
        "\\\\": "cr crcr",
        **{"\\" + letter: f"up{letter} mup{letter} mit{letter}" for letter in LETTERS},
        r"\Delta": "upDelta mupDelta mitDelta increment",
        r"\ell": "ℓ",
        r"\pm": "±",
        r"\mp": "∓",
        r"\propto": "varpropto ∝",
        r"\in": "∈",
        r"\notin": r"∉ \not\in",
        r"\subset": "subseteq ⊂ ⊆",
        r"\leftarrow": "gets ←",
        r"\to": "rightarrow longrightarrow →",
        r"\ll": "≪ <<",
        r"\gg": "≫ >>",
        r"\implies": "Rightarrow Longrightarrow therefore ⇒ ⟹",
        r"\iff": "Leftrightarrow Longleftrightarrow ⇔",
        r"\dots": "ldots cdots vdots ddots dotsb dotsc dotsm hdots ... … ⋯",
        r"\|": "Vert lVert rVert parallel ‖",
        r"\top": "intercal ⊤",
        r"\dagger": "dag †",
        r"\sum": "∑",
        r"\prod": "∏",
        r"\int": "intop ∫",
        r"\infty": "∞",
        r"\partial": "∂",
        r"\nabla": "grad gradient ∇",
        r"\forall": "∀",
        r"\cap": "∩",
        r"\cup": "∪",
        r"\wedge": "land",
        r"\vee": "lor",
        r"\neg": "lnot",
        r"\setminus": "backslash",
        r"\emptyset": "varnothing ∅",
        r"\mathbb": "mathds mathbbm Bbb symbb",
        ":": "colon",
    }.items()
    for synonym in synonyms.split()
}
# Each with its direction: 1 is forward, -1 is backward, and 0 is both. A label below is in square brackets.
LABELLED_ARROWS = {
    **dict.fromkeys(_commands("xrightarrow xlongrightarrow"), 1),
    **dict.fromkeys(_commands("xleftarrow xlongleftarrow"), -1),
    **dict.fromkeys(_commands("xrightleftharpoons xleftrightharpoons xleftrightarrow xrightleftarrows"), 0),
}
ARITY = {
    **dict.fromkeys(LABELLED_ARROWS, 1),
    **dict.fromkeys(_commands("frac binom"), 2),
    **dict.fromkeys(
        _commands("sqrt mathbf mathcal mathbb mathscr mathfrak vec ddot check breve underline substack"), 1
    ),
    **dict.fromkeys(_commands(" ".join(ACCENTS)), 1),
}
INFIX = {r"\over": r"\frac", r"\choose": r"\binom"}
SWITCHES = {r"\rm": r"\mathrm", r"\it": r"\mathrm", r"\bf": r"\mathbf", r"\cal": r"\mathcal"}
BREAKS = {"&", "\\\\", r"\quad", r"\qquad"}

OPTION = r"(?:\s*\[[^\[\]]{0,200}\])"
GROUP = r"(?:\s*\{(?:[^{}]|\{[^{}]*\})*\})"
# What may follow \\ at once: a star, and a length in brackets.
ROW_SPACING = r"\*?(?:\s*\[\s*[-+]?[\d.,]+\s*(?:[a-z]{2}|\\[A-Za-z@]+)[^\[\]]{0,40}\]|\[-?\\[A-Za-z@]+\])?"

# Commands that only change how their last argument looks, each with the arguments that come before that.
WRAPPERS = {
    "\\" + command: re.compile(before)
    for commands, before in {
        "boxed ensuremath mathord lefteqn symit symnormal mathnormal fbox cancel bcancel xcancel": "",
        "smash mathclap mathllap mathrlap cramped crampedclap crampedllap crampedrlap smashoperator "
        "shoveleft shoveright bbox tcboxmath tcbhighmath": f"{OPTION}?",
        "mathmakebox makebox framebox": f"{OPTION}{{0,2}}",
        "textcolor mathcolor colorbox": f"{OPTION}?{GROUP}?",
        "fcolorbox": f"(?:{OPTION}?{GROUP}){{0,2}}",
        "scalebox raisebox": f"{GROUP}?{OPTION}{{0,2}}",
        "resizebox": rf"\*?{GROUP}{{0,2}}",
    }.items()
    for command in commands.split()
}
# Of those, the ones that mark a stretch for the reader, who sees it as a whole.
MARKING = _commands("textcolor mathcolor colorbox fcolorbox cancel bcancel xcancel")
# Commands whose arguments stand in the row as if they had no braces, and how many they take.
SPLICED = {r"\Aboxed": 1, r"\eqalign": 1, r"\displaylines": 1, r"\splitfrac": 2, r"\splitdfrac": 2}

SKIPPED = re.compile(
    rf"""(?: [\s~{INVISIBLE}] | (?<![0-9])%[^\n]* | %\n | \\[,;:!>\s/]
    | \\(?:(?:display|text|script|scriptscript)style | nonumber | notag | (?:no)?limits | (?:neg)?thinspace
        | (?:neg)?(?:med|thick)space | enspace | enskip | allowbreak | nobreak | qedhere | xspace | relax
        | protect | mathstrut | strut | hline | hfill? | boldmath | tiny | footnotesize | small | scriptsize
        | normalsize | large | Large | adjustlimits | SwapAboveDisplaySkip)(?![A-Za-z])
    | \\(?:displaybreak | allowdisplaybreaks | (?:no)?(?:page|line)break | MoveEqLeft)(?![A-Za-z]){OPTION}?
    | \\(?:label | color){OPTION}?{GROUP} | \\rule{OPTION}?\s*\{{0\.?0*[a-z]{{2}}\}}{GROUP}
    | \\(?:tag\*? | [hvm]space\*? | [hv]?phantom | raisetag | noalign | leftroot | uproot | cline
        | require){GROUP}
    | \\[hv]?phantom(?![A-Za-z])\s*(?:\\[A-Za-z]+|[^\\{{}}\s])
    | \\begin\s*\{{(?:aligned|gathered)\}}\s*\[[tbc]\] | \\begin\s*\{{multlined\}}{OPTION}{{1,2}}
    | \\(?:begin|end)\s*\{{(?:equation|align|aligned|gather|gathered|multline|multlined|split|eqnarray
        |flalign|displaymath)\*?\}}
    | \\(?:begin\s*\{{align(?:ed)?at\*?\}}{OPTION}?\s*\{{\d+\}} | end\s*\{{align(?:ed)?at\*?\}})
    | \\(?:left|right|[bB]igg?[lr]?)\s*\. | \\(?:m?kern|[hm]skip)\s*-?[0-9.]+\s*(?:mu|pt|e[mx]|[cm]m)
    )+""",
    re.VERBOSE,
)

# Commands, mostly of the physics package, that put their argument between two brackets.
FENCES = {
    "\\" + command: brackets
    for commands, brackets in {
        "abs absolutevalue vqty": ("|", "|"),
        "norm": (r"\|", r"\|"),
        "expval ev expectationvalue avg": (r"\langle", r"\rangle"),
        "pqty": ("(", ")"),
        "bqty": ("[", "]"),
        "Bqty": (r"\{", r"\}"),
        "floor": (r"\lfloor", r"\rfloor"),
        "ceil": (r"\lceil", r"\rceil"),
    }.items()
    for command in commands.split()
}
DERIVATIVES = {
    **dict.fromkeys(_commands("dv derivative odv"), '"d"'),
    **dict.fromkeys(_commands("pdv partialderivative pderivative"), r"\partial"),
}
MATRICES = {
    "\\" + command: rf"\begin{{{environment}}}"
    for commands, environment in {
        "mqty matrixquantity smqty smallmatrixquantity matrix": "matrix",
        "pmqty Pmqty spmqty sPmqty pmatrix": "pmatrix",
        "bmqty sbmqty": "bmatrix",
        "vmqty svmqty mdet smdet matrixdeterminant": "vmatrix",
        "cases": "cases",
    }.items()
    for command in commands.split()
}
QUAD_WORDS = _commands(
    "qif qthen qelse qotherwise qunless qgiven qusing qassume qsince qlet qfor qall qeven qodd qand qor qas"
)
# In the physics package these take a power in square brackets, if round ones follow.
POWERED = _commands(
    "sin cos tan csc sec cot arcsin arccos arctan asin acos atan sinh cosh tanh csch sech coth log ln"
)
TEXTS = _commands("text textrm textnormal textup textit textbf textsf texttt mbox hbox emph qq intertext")
