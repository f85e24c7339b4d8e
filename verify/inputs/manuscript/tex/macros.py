"""What each command of a manuscript means, for how long, and how it expands."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from .standard import STANDARD
from .tokens import Stream, TexToken, commands, written

MAX_MACRO_DEPTH = 100
MAX_GROUP_DEPTH = 255

# Packages wrap these in code that changes their look and not their meaning.
_FIXED = commands("begin end label input include nonumber notag tag left right frac sqrt par")
# These take a macro whole, so its expansion needs braces: \frac\a\b.
_ARGUMENTS = {
    **dict.fromkeys(commands("frac dfrac tfrac binom dbinom tbinom"), 2),
    **dict.fromkeys(commands("bar hat tilde dot vec mathrm mathbf mathcal boldsymbol bm text"), 1),
}
NOTHING = commands("undefined @undefined UNDEFINED")


@dataclass(frozen=True)
class Macro:
    """`delimiters` has what precedes the first argument, then what ends each. `defaults` marks the optional.

    `doubt` says why the expansion cannot be known, if it cannot. A `tentative` macro has this expansion
    if it exists at all. A `stand_in` is ours, and gives way to any definition by the author.
    """

    body: tuple[TexToken, ...]
    delimiters: tuple[tuple[str, ...], ...] = ((),)
    defaults: tuple[Sequence[TexToken] | None, ...] = ()
    starred: bool = False
    doubt: str = ""
    tentative: bool = False
    stand_in: bool = False

    @classmethod
    def taking(cls, body: Sequence[TexToken], defaults: Sequence[Sequence[TexToken] | None]) -> "Macro":
        return cls(tuple(body), ((),) * (len(defaults) + 1), tuple(defaults))

    @classmethod
    def meaning(cls, text: str, place: TexToken) -> "Macro":
        r"""What \let makes of a token that is no macro."""
        return cls((TexToken(text, place.path, place.line, primitive=True),))

    @property
    def alias(self) -> str | None:
        """The primitive that it stands for."""
        alone = len(self.body) == 1 and self.body[0].primitive and not self.defaults
        return self.body[0].text if alone else None

    def same_as(self, other: "Macro") -> bool:
        def shape(macro: Macro) -> tuple[object, ...]:
            defaults = [None if default is None else written(default) for default in macro.defaults]
            return written(macro.body), macro.delimiters, defaults

        return shape(self) == shape(other)


@dataclass
class TexGroup:
    """`saved` has the meanings to restore. `owner` is the command whose argument it is, if any.

    Braces after a command that is not known may be a group, or not, or never be read: that is not `sure`.
    """

    kind: str
    math: bool
    owner: str = ""
    sure: bool = True
    saved: dict[str, Macro | None] = field(default_factory=dict)


def doubt(command: TexToken, name: str, reason: str) -> str:
    return f'{command.path}:{command.line}: "{name}" {reason}. Define it once, with \\newcommand.'


class Macros:
    """Every definition is kept with its time, so that an equation is read with those in force at it."""

    def __init__(self) -> None:
        self.clock = 0
        self.groups: list[TexGroup] = []
        # How many open tests may or may not let a definition take effect.
        self.undecided = 0
        # Whether every command is either standard or defined in the files that were read.
        self.complete = False
        # TeX's \globaldefs.
        self.all_global = False
        # Markdown's formulas are set by MathJax, in which a definition outlasts its formula.
        self.mathjax = False
        self.packages: set[str] = set()
        self._history: defaultdict[str, list[tuple[int, Macro | None]]] = defaultdict(list)

    def get(self, name: str, time: int | None = None) -> Macro | None:
        history = self._history.get(name, ())
        count = len(history) if time is None else bisect_right(history, time, key=lambda entry: entry[0])
        return history[count - 1][1] if count else None

    def exists(self, name: str, *, relax: bool = False) -> bool | None:
        r"""Whether a command is defined, if that can be known. LaTeX counts \relax as undefined; TeX not."""
        if macro := self.get(name):
            if macro.tentative:
                return None
            return macro.alias not in NOTHING and (relax or macro.alias != r"\relax")
        if name in STANDARD:
            return True
        return False if name in NOTHING or (self.complete and "@" not in name) else None

    def open_group(self, token: TexToken, group: TexGroup) -> None:
        if len(self.groups) == MAX_GROUP_DEPTH:
            raise token.refusal(
                f"braces and environments are nested past TeX's limit of {MAX_GROUP_DEPTH} levels."
            )
        self.groups.append(group)

    def close_group(self) -> TexGroup:
        group = self.groups.pop()
        for name, macro in group.saved.items():
            self._record(name, macro)
        return group

    def dissolve_group(self) -> TexGroup:
        """Forget what was taken for a group, and keep its definitions."""
        group = self.groups.pop()
        if outer := next((each for each in reversed(self.groups) if each.sure), None):
            outer.saved = group.saved | outer.saved
        return group

    def _record(self, name: str, macro: Macro | None) -> None:
        self.clock += 1
        self._history[name].append((self.clock, macro))

    def offer(self, name: str, macro: Macro, *, overrule: bool) -> None:
        """Define a command. Unless told to `overrule`, leave one that the author has defined."""
        if (old := self.get(name)) is None or old.stand_in or overrule:
            self._record(name, macro)

    def assign(self, name: str, macro: Macro, command: TexToken, *, everywhere: bool = False) -> None:
        old, exists = self.get(name), self.exists(name)
        # The preamble of latexdiff says how its marks look, and would show the deleted text.
        if name in _FIXED or (old and name.startswith(r"\DIF") and old.stand_in):
            return
        everywhere = everywhere or self.all_global or self.mathjax
        group = next((group for group in reversed(self.groups) if group.sure), None)
        # In a group within doubtful braces, a local definition holds if the text that uses it is read.
        inner = self.groups if everywhere else self.groups[-1:]
        unsure = self.undecided > 0 or not all(each.sure for each in inner)
        differs = not old.same_as(macro) or bool(old.doubt) if old else bool(exists)
        verb = command.text.lower()
        if verb.startswith(r"\provide"):
            if exists:
                return
            unsure = unsure or bool(old and old.tentative)
        elif verb.startswith(r"\renew") and not old:
            differs, exists = True, True
        # LaTeX refuses a second \newcommand, so the two must lie in branches of some test.
        again = verb == r"\newcommand" and old and not old.stand_in
        if differs and (unsure or (again and exists and not self.mathjax)):
            reason = "has two definitions, and TeX picks one as it runs"
            macro = replace(macro, doubt=doubt(command, name, reason))
        if unsure and not exists:
            macro = replace(macro, tentative=True)
        if everywhere:
            for each in self.groups:
                each.saved.pop(name, None)
        elif group:
            group.saved.setdefault(name, old)
        self._record(name, macro)

    def expand(self, token: TexToken, stream: Stream, time: int | None = None) -> bool:
        """If `token` is a macro, put its expansion back in the stream."""
        macro = None if token.primitive else self.get(token.text, time)
        if macro is None or macro.doubt:
            if count := _ARGUMENTS.get(token.text):
                stream.put_back([part for _ in range(count) for part in stream.braced(token)])
            return False
        if token.depth >= MAX_MACRO_DEPTH:
            raise token.refusal(
                f'"{token.text}" is defined in terms of itself, or nests macros past the limit of '
                f"{MAX_MACRO_DEPTH} levels."
            )
        arguments = {f"#{n}": found for n, found in enumerate(_arguments(macro, token, stream), 1)}
        tokens: list[TexToken] = []
        span = token.start, max(token.stop, stream.reached if arguments else 0)
        stream.charge(sum(len(arguments.get(part.text, " ")) for part in macro.body), token)
        for unused in arguments.keys() - {part.text for part in macro.body} if arguments else ():
            stream.drop(arguments[unused])
        for part in macro.body:
            if part.text in arguments:
                # An argument that holds the macro's own name can recur too.
                tokens += (t._replace(depth=max(t.depth, token.depth + 1)) for t in arguments[part.text])
            else:
                text = "#" if part.text == "##" else part.text
                if tokens and tokens[-1].text == "#" and text.isdigit():
                    text = tokens.pop().text + text
                tokens.append(
                    TexToken(text, token.path, token.line, token.depth + 1, part.primitive, "", *span)
                )
        stream.put_back(tokens)
        return True

    def expanded(self, tokens: Sequence[TexToken], owner: TexToken, outer: Stream) -> list[TexToken]:
        r"""`tokens` with every macro expanded, as by \edef."""
        stream, found = Stream(owner.path, "", taken=outer.taken), []
        stream.limit = outer.limit
        stream.put_back(tokens)
        try:
            while token := stream.take():
                if token.text in (r"\noexpand", r"\unexpanded"):
                    found += stream.argument(token)
                elif not self.expand(token, stream):
                    found.append(token)
        finally:
            outer.taken = stream.taken
        return found

    def named(self, tokens: Sequence[TexToken], owner: TexToken, stream: Stream) -> str:
        r"""The command that \csname makes of `tokens`."""
        return "\\" + written(self.expanded(tokens, owner, stream))

    def reach(self, name: str, stream: Stream) -> set[str]:
        """Every token that the expansion of a macro can come to hold."""
        seen: set[str] = set()
        waiting = [name]
        while waiting:
            macro = self.get(waiting.pop())
            texts = {token.text for token in macro.body} if macro else set()
            stream.taken += len(texts)
            waiting += texts - seen
            seen |= texts
        return seen


def _arguments(macro: Macro, token: TexToken, stream: Stream) -> list[Sequence[TexToken]]:
    if macro.starred:
        stream.accept("*")
    for text in macro.delimiters[0]:
        if not stream.accept(text):
            raise token.refusal(f'"{token.text}" must be followed by "{text}", as in its definition.')
    found: list[Sequence[TexToken]] = []
    for ending, default in zip(macro.delimiters[1:], macro.defaults, strict=True):
        if default is not None:
            given = stream.optional(token)
            found.append([token.beside(t.text)[0] for t in default] if given is None else given)
        else:
            found.append(stream.until(list(ending), token) if ending else stream.argument(token))
    return found
