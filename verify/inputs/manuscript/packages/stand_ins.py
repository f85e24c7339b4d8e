"""Definitions that stand in for those of packages. Of a marked revision, they keep the revised text."""

import re
from dataclasses import replace

from ....notation.latex.lexing.commands import POWERED
from ..tex.macros import Macro, Macros
from ..tex.tokens import Stream, TexToken, tokens_of
from .units import QUANTITIES, quantity

# Under "" are those that need no package. A signature has "o" for an optional argument and "m" for another.
_DEFINITIONS: dict[str, dict[str, tuple[str, str]]] = {
    "": {
        "DIFadd DIFaddFL DIFaddtex": ("m", "#1"),
        "DIFdel DIFdelFL DIFdeltex phantom hphantom vphantom typeout message @gobble": ("m", ""),
        "DIFaddbegin DIFaddend DIFaddbeginFL DIFaddendFL DIFdelend DIFdelendFL DIFmodbegin DIFmodend": (
            "",
            "",
        ),
        "index glossary": ("om", ""),
    },
    "changes": {
        "added chadded highlight chhighlight": ("om", "#2"),
        "deleted chdeleted comment chcomment todo": ("om", ""),
        "replaced chreplaced": ("omm", "#2"),
    },
    "trackchanges": {
        "add": ("om", "#2"),
        "remove note refneeded": ("om", ""),
        "change": ("omm", "#3"),
        "annote": ("omm", "#2"),
    },
    "easyReview": {
        "add alert highlight": ("m", "#1"),
        "remove todo": ("om", ""),
        "replace substitute": ("mm", "#2"),
        "comment": ("mm", "#1"),
    },
    "todonotes": {"todo": ("om", "")},
    "cases": {
        "numcases subnumcases": ("m", r"\begin{equation}#1\begin{cases}"),
        "endnumcases endsubnumcases": ("", r"\end{cases}\end{equation}"),
    },
}


def stand_in(macros: Macros, package: str, *, overrule: bool = False) -> None:
    """Define the commands of a package, if it is one of those here."""
    macros.packages.add(package)
    for names, (signature, body) in _DEFINITIONS.get(package, {}).items():
        macro = Macro.taking(tokens_of(body), [() if kind == "o" else None for kind in signature])
        for name in names.split():
            macros.offer("\\" + name, replace(macro, stand_in=True), overrule=overrule)


def spelled_out(macros: Macros, token: TexToken, stream: Stream, *, in_math: bool) -> bool:
    """Carry out a package's command that no simple definition can stand in for."""
    text = token.text
    if re.fullmatch(r"\\DIFdelbegin(FL)?", text):
        _pass_deletion(token, stream)
    elif macros.get(text):
        return False
    elif text in (r"\sout", r"\xout") and not in_math:
        stream.drop(stream.argument(token))
    elif text in POWERED and "physics" in macros.packages and stream.peek() == "[":
        power = stream.optional(token) or []
        opening, closing = (("^", "{"), "}") if stream.peek() == "(" else (("[",), "]")
        name = token._replace(primitive=True)
        stream.put_back([name, *token.beside(*opening), *power, *token.beside(closing)])
    elif text in QUANTITIES:
        stream.put_back(quantity(token, stream, in_math=in_math))
    else:
        return False
    return True


def _pass_deletion(token: TexToken, stream: Stream) -> None:
    """What latexdiff shows as deleted need not have balanced braces, and may hold displays of its own."""
    passed: list[TexToken] = []
    while (part := stream.take(prose=True)) and not part.text.startswith(r"\DIFdelend"):
        passed.append(part)
    if part is None:
        stream.put_back(passed)
        raise token.refusal(rf'"{token.text}" has no "\DIFdelend".')
    stream.drop(passed)
