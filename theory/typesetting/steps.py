"""A derivation's steps as LaTeX for a paper, and as Markdown for a notebook.

SymPy is imported only where it is used, since the report on a manuscript does not need it.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Protocol

from .names import latex_name
from .text import one_line, tex_math, tex_text

_MATHEMATICS = re.compile(
    r"\b(\w+) = (-?\d+(?:\.\d+)?(?:[-+][\d.]+i)?)(?:e([-+]\d+))?"
    r"|\b1/([^\W\d]\w*)|(?<=\bin )([^\W\d](?:_\d+)?)\b"
)


class Stepped(Protocol):
    @property
    def title(self) -> str: ...

    @property
    def steps(self) -> Sequence[Any]: ...


def formulas_in(result: Any) -> Iterator[Any]:
    """The formulas of a step, which may have left several."""
    import sympy as sp

    if isinstance(result, dict):
        yield from (sp.Eq(key, value, evaluate=False) for key, value in result.items())
    elif isinstance(result, tuple | list | sp.Tuple):
        for item in result:
            yield from formulas_in(item)
    elif result is not None:
        yield result


@lru_cache(maxsize=4096, typed=True)
def _latex(formula: Any) -> str:
    from .formulas import sympy_latex

    return f"\\text{{{tex_text(formula)}}}" if isinstance(formula, str) else sympy_latex(formula)


def typeset(result: Any) -> list[str]:
    """The LaTeX of each formula in a step. Derivations share their first steps, hence the cache."""
    return [(_latex if part.__hash__ else _latex.__wrapped__)(part) for part in formulas_in(result)]


def with_mathematics(text: str) -> str:
    """Settings such as sigma = 0.5, and names such as t_1 and 1/n, are typeset as mathematics."""

    def set_apart(found: re.Match[str]) -> str:
        name, number, power, reciprocal, unknown = found.groups()
        if number is None:
            return f"$1/{latex_name(reciprocal)}$" if reciprocal else f"${latex_name(unknown)}$"
        return f"${latex_name(name)} = {number}" + (f" \\times 10^{{{int(power)}}}$" if power else "$")

    marks = iter(map(set_apart, _MATHEMATICS.finditer(text)))
    return re.sub("@", lambda _: next(marks), tex_text(_MATHEMATICS.sub("@", text)))


def displayed(latex: str) -> str:
    """A short formula is displayed. A long one is a paragraph, which TeX can break at its signs."""
    if len(latex) <= 160:
        return f"\\[ {tex_math(latex)} \\]"
    # TeX never breaks a line between \left and \right.
    latex = re.sub(r"\\(l)eft(?![A-Za-z])|\\(r)ight(?![A-Za-z])", r"\\big\1\2", latex)
    return f"\\begin{{flushleft}}$\\displaystyle {tex_math(latex)}$\\end{{flushleft}}"


def steps_as_latex(derivation: Stepped, prose: Callable[[str], str] = tex_text) -> Iterator[str]:
    yield f"\n\\noindent\\emph{{{tex_text(derivation.title)}}}\n\\begin{{enumerate}}"
    for step in derivation.steps:
        yield "\\item " + ("\\textbf{Assumed.} " if step.assumed else "") + prose(step.text)
        yield from map(displayed, typeset(step.result))
    yield "\\end{enumerate}"


def markdown_text(text: str) -> str:
    """Punctuation is given by its code, so that Markdown does not act on it."""
    return re.sub(r"[\\`*_\[\]<>&$#|~]", lambda sign: f"&#{ord(sign[0])};", one_line(text))


def steps_as_markdown(derivation: Stepped) -> Iterator[str]:
    yield f"**{markdown_text(derivation.title)}**"
    for number, step in enumerate(derivation.steps, 1):
        yield f"({number}) {'**Assumed.** ' if step.assumed else ''}{markdown_text(step.text)}"
        yield from (f"$${formula}$$" for formula in typeset(step.result))
