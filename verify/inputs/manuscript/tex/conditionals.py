"""Decides a manuscript's tests as TeX would. Where only TeX can, both branches are read, in doubt."""

import operator
import re

from .definitions import expand_once, switch_name
from .macros import Macro, Macros
from .tokens import Stream, TexToken, commands, written

# It marks the end of a file that TeX may have left early.
END_OF_DOUBT = r"\end@doubt"

_PRIMITIVE = commands(
    "if ifx ifnum ifdim ifodd ifcase ifcat ifdefined ifcsname ifvmode ifhmode ifinner ifmmode iftrue iffalse "
    "ifvoid ifhbox ifvbox ifeof ifpdf ifxetex ifluatex"
)
# These take a name, then each branch in braces. The value says whether the first is for a defined name.
_EXISTENCE = {
    r"\@ifundefined": False,
    r"\ifcsundef": False,
    r"\ifundef": False,
    r"\ifdef": True,
    r"\ifcsdef": True,
}
_SWITCHES = {r"\iftoggle": True, r"\ifbool": True, r"\nottoggle": False, r"\notbool": False}
_COMPARISONS = {"<": operator.lt, "=": operator.eq, ">": operator.gt}
_STATES = {r"\iftrue": True, r"\iffalse": False}


class Conditionals:
    def __init__(self, macros: Macros) -> None:
        self._macros = macros
        # For each open test, whether it was decided.
        self._open: list[bool] = []

    def obey(self, token: TexToken, stream: Stream, *, in_math: bool) -> bool:
        """Act on `token` if it is part of a conditional. True if nothing of it is left to read."""
        text = token.text
        if self._macros.get(text) and not token.primitive and not self._is_test(token, stream):
            return False
        if text == END_OF_DOUBT:
            self._macros.undecided -= 1
            return True
        if text in (r"\else", r"\or", r"\fi"):
            return self._branch_ends(token, stream)
        if text in _EXISTENCE or text in _SWITCHES or text == r"\ifthenelse":
            return self._choose_argument(token, stream)
        negated = text == r"\unless"
        if negated:
            token = stream.visible() or token
        if not self._is_test(token, stream):
            return False
        outcome = self._outcome(token, stream, in_math)
        if outcome is None:
            self._open.append(False)
            self._macros.undecided += 1
            return False
        if self._meaning(token) == r"\ifcase":
            stop = r"\or"
            while outcome != 0 and stop == r"\or":
                outcome, stop = outcome - 1, self._skip_branch(token, stream)
        else:
            stop = "" if bool(outcome) != negated else self._skip_branch(token, stream)
        self._open += [True] * (stop != r"\fi")
        return True

    def _branch_ends(self, token: TexToken, stream: Stream) -> bool:
        if not self._open:
            return False
        if self._open[-1]:
            self._open.pop()
            stop = token.text
            while stop != r"\fi":
                stop = self._skip_branch(token, stream)
            return True
        if token.text == r"\fi":
            self._open.pop()
            self._macros.undecided -= 1
        return False

    def _meaning(self, token: TexToken) -> str:
        macro = None if token.primitive else self._macros.get(token.text)
        return (macro.alias or "") if macro else token.text

    def _is_test(self, token: TexToken, stream: Stream) -> bool:
        r"""Whether a \fi will close it. Commands such as \ifthenelse take braces instead."""
        meaning = self._meaning(token)
        if meaning in _PRIMITIVE:
            return True
        if not meaning.startswith(r"\if") or meaning in (r"\iff", *_EXISTENCE):
            return False
        return stream.peek() not in ("{", "")

    def _skip_branch(self, start: TexToken, stream: Stream) -> str:
        depth, skipped, remarks = 0, [], len(stream.remarks)
        while token := stream.take(prose=True):
            skipped.append(token)
            meaning = self._meaning(token)
            if depth == 0 and meaning in (r"\else", r"\or", r"\fi"):
                del stream.remarks[remarks:]
                stream.drop(skipped[:-1])
                return meaning
            if meaning == r"\newif" and not self._macros.get(stream.peek()):
                stream.visible()  # Not yet a conditional, so TeX does not count it.
            depth += self._is_test(token, stream) - (meaning == r"\fi")
        stream.put_back(skipped)
        raise start.refusal(rf'"{start.text}" has no "\fi".')

    def _state(self, name: str) -> bool | None:
        macro = self._macros.get(name)
        return _STATES.get(macro.alias or "") if macro and not macro.doubt else None

    def _outcome(self, token: TexToken, stream: Stream, in_math: bool) -> int | None:
        macros, test = self._macros, self._meaning(token)
        if test in _STATES:
            return _STATES[test] if token.text in _STATES else self._state(token.text)
        if test == r"\ifmmode":
            return in_math
        if test == r"\ifdefined":
            return macros.exists((stream.visible() or token).text, relax=True)
        if test == r"\ifcsname":
            name = macros.named(stream.until([r"\endcsname"], token), token, stream)
            return macros.exists(name, relax=True)
        if test == r"\ifx":
            return self._same(stream.visible() or token, stream.visible() or token)
        if test == r"\if":
            first, second = self._next(stream), self._next(stream)
            return first == second if len(first) == len(second) == 1 else None
        if (
            test not in (r"\ifnum", r"\ifdim", r"\ifodd", r"\ifcase")
            or (left := self._number(stream)) is None
        ):
            return None
        if test in (r"\ifodd", r"\ifcase"):
            return int(left) % 2 if test == r"\ifodd" else int(left)
        compare, right = _COMPARISONS.get(self._next(stream)), self._number(stream)
        return compare(left, right) if compare and right is not None else None

    def _next(self, stream: Stream) -> str:
        while (token := stream.visible()) and expand_once(self._macros, token, stream):
            pass
        return token.text if token else ""

    def _number(self, stream: Stream) -> float | None:
        """A number that is written out, or a length in points."""
        text, token = "", stream.visible()
        while token and len(text) < 20:
            if self._meaning(token) not in (r"\else", r"\fi") and expand_once(self._macros, token, stream):
                pass
            elif re.fullmatch(r"[-+]?\d*\.?\d*(pt?)?", text + token.text):
                text += token.text
            elif token.text != " " or text:
                stream.put_back([token] * (token.text != " "))
                break
            token = stream.take()
        return float(text.removesuffix("pt")) if re.fullmatch(r"[-+]?\d*\.?\d+(pt)?", text) else None

    def _same(self, first: TexToken, second: TexToken) -> bool | None:
        meanings: list[Macro | None] = []
        for token in (first, second):
            macro = self._macros.get(token.text)
            if macro and (macro.doubt or macro.tentative):
                return None
            if self._macros.exists(token.text, relax=True) is False:
                macro = Macro.meaning(r"\undefined", token)
            elif token.text in (r"\empty", r"\@empty"):
                macro = Macro(())
            elif not macro and (len(token.text) == 1 or token.text == r"\relax"):
                macro = Macro.meaning(token.text, token)
            meanings.append(macro)
        one, other = meanings
        if one and other:
            return one.alias == other.alias and one.same_as(other)
        known, name = (one, second.text) if one else (other, first.text)
        if known and known.alias in (r"\undefined", r"\relax") and self._macros.exists(name):
            return False
        return True if first.text == second.text else None

    def _choose_argument(self, token: TexToken, stream: Stream) -> bool:
        """A test whose branches are in braces. Undecided, they stay as arguments of an unknown command."""
        macros, text, tokens = self._macros, token.text, stream.argument(token)
        if text in _EXISTENCE:
            name = macros.named(tokens, token, stream) if "cs" in text or "@" in text else written(tokens)
            value, wanted = macros.exists(name, relax=_EXISTENCE[text]), _EXISTENCE[text]
        elif text in _SWITCHES:
            value, wanted = self._state(switch_name(text, written(tokens))), _SWITCHES[text]
        else:
            value, wanted = self._proposition(written(macros.expanded(tokens, token, stream))), True
        if value is None:
            return False
        first, second = stream.argument(token), stream.argument(token)
        stream.put_back(first if value == wanted else second)
        stream.drop(second if value == wanted else first)
        return True

    def _proposition(self, test: str) -> bool | None:
        r"""The simple tests of \ifthenelse."""
        if found := re.fullmatch(r"\\(?:not|NOT)\s*(.*)", test):
            value = self._proposition(found[1]) if len(test) < 200 else None
            return None if value is None else not value
        if found := re.fullmatch(r"\\boolean\s*\{(\w+)\}", test):
            return {"true": True, "false": False}.get(found[1], self._state(rf"\if{found[1]}"))
        if found := re.fullmatch(r"\\equal\s*\{([^\\{}]*)\}\s*\{([^\\{}]*)\}", test):
            return found[1] == found[2]
        if found := re.fullmatch(r"(-?\d{1,10})\s*([<=>])\s*(-?\d{1,10})", test):
            return _COMPARISONS[found[2]](int(found[1]), int(found[3]))
        return None
