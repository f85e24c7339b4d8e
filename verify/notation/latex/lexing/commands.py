"""LaTeX's commands: which are synonyms, which take arguments, and which do not show on the page."""

import re

from ...alphabet import ACCENTS, INVISIBLE
from ...tree import Operator

BRACKETS = {"(": ")", "[": "]", r"\{": r"\}", r"\lfloor": r"\rfloor", r"\lceil": r"\rceil"}
RELATIONS: dict[str, Operator] = {
    "=": "=", "<": "<", ">": ">", r"\le": "<=", r"\ge": ">=", r"\ne": "!=", r"\approx": "~",
    r"\propto": "propto", r"\sim": "sim", r"\iid": "iid", r"\in": "in", r"\notin": "notin",
    r"\subset": "subset", r"\to": "->", r"\ll": "<<", r"\gg": ">>",
}  # fmt: skip


def _commands(names: str) -> set[str]:
    return {"\\" + name for name in names.split()}


SYNONYMS = {
    synonym if len(synonym) == 1 or not synonym.isalpha() else "\\" + synonym: head
    for head, synonyms in {
        "=": "equiv doteq coloneqq coloneq eqqcolon triangleq := =: ≡ ≔",
        "<": "lt",
        ">": "gt",
        r"\le": "leq leqslant leqq <= ≤ ⩽ ≦",
        r"\ge": "geq geqslant geqq >= ≥ ⩾ ≧",
        r"\ne": r"neq ≠ \not=",
        r"\approx": "simeq cong approxeq ≈ ≃ ≅",
        r"\sim": "∼",
        r"\cdot": "times · ⋅ ∙ • × ⨯",
        "/": "div",
        "*": "ast star ⋆",
        "'": "prime ′ ’",
        "|": "vert mid lvert rvert",
        "[": "lbrack",
        "]": "rbrack",
        r"\{": "lbrace",
        r"\}": "rbrace",
        r"\langle": "⟨ 〈",
        r"\rangle": "⟩ 〉",
        r"\frac": "dfrac tfrac cfrac nicefrac sfrac flatfrac",
        r"\binom": "dbinom tbinom",
        r"\bar": "overline",
        r"\vec": "va overrightarrow",
        r"\hat": "widehat",
        r"\tilde": "widetilde",
        r"\mathbf": "boldsymbol bm pmb bold vb vectorbold mathbfit",
        r"\mathrm": "text textrm textnormal textup textit mathit textbf textsf texttt emph qq intertext "
        "hbox mathsf mathtt mbox operatorname mathop",
        r"\boxed": "ensuremath mathclap smash mathord lefteqn shoveleft shoveright",
        r"\pm": "±",
        r"\mp": "∓",
        r"\propto": "varpropto ∝",
        r"\in": "∈",
        r"\notin": r"∉ \not\in",
        r"\subset": "subseteq ⊂ ⊆",
        r"\to": "rightarrow longrightarrow →",
        r"\ll": "≪",
        r"\gg": "≫",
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
        r"\mathbb": "mathds mathbbm Bbb",
        ":": "colon",
    }.items()
    for synonym in synonyms.split()
}
ARITY = {
    **dict.fromkeys(_commands("frac binom"), 2),
    **dict.fromkeys(
        _commands("sqrt mathbf mathcal mathbb mathscr mathfrak vec ddot check breve underline substack"), 1
    ),
    **dict.fromkeys(_commands(" ".join(ACCENTS)), 1),
}
INFIX = {r"\over": r"\frac", r"\choose": r"\binom"}
SWITCHES = {r"\rm": r"\mathrm", r"\it": r"\mathrm", r"\bf": r"\mathbf", r"\cal": r"\mathcal"}
BREAKS = {"&", "\\\\", r"\quad", r"\qquad"}

SKIPPED = re.compile(
    rf"""(?: [\s~{INVISIBLE}] | (?<![0-9])%[^\n]* | %\n | \\[,;:!>\s/]
    | \\(?:(?:display|text|script|scriptscript)style | nonumber | notag | (?:no)?limits | (?:neg)?thinspace
        | medspace | thickspace | enspace | allowbreak | displaybreak | qedhere | xspace | relax | protect
        | mathstrut | strut | hline | hfill | boldmath | footnotesize | small | scriptsize
        | MoveEqLeft)(?![A-Za-z])
    | \\(?:label | tag\*? | hspace\*? | vspace\*? | color | [hv]?phantom)
        \s*\{{(?:[^{{}}]|\{{[^{{}}]*\}})*\}}
    | \\(?:begin|end)\s*\{{(?:equation|align|aligned|gather|gathered|multline|multlined|split|eqnarray
        |flalign|displaymath)\*?\}}
    | \\(?:begin\s*\{{align(?:ed)?at\*?\}}\s*\{{\d+\}} | end\s*\{{align(?:ed)?at\*?\}})
    | \\(?:left|right|[bB]igg?[lr]?)\s*\. | \\m?kern\s*-?[0-9.]+\s*(?:mu|pt|em)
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
TEXTS = _commands("text textrm textnormal textup textit textbf textsf texttt mbox hbox emph qq intertext")
