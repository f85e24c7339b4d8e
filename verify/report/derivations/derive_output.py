"""What `derive` returns: its steps as text, LaTeX and JSON, and its plot."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....theory.derivation import Derivation
from ....theory.evaluator import Evaluator
from ....theory.random_matrices.ensembles import place
from ....theory.typesetting.steps import markdown_text
from ...errors import EcoverifyError
from ...result.claims import Result, Verdict
from ..wording import label
from .derivation import as_plain, steps_as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def shown_number(value: Any) -> str:
    return f"{value.real:.8g}" + (f"{value.imag:+.8g}i" if value.imag else "")


def json_number(value: Any) -> Any:
    return {"real": value.real, "imag": value.imag} if isinstance(value, complex) else float(value)


def _comments(sentences: list[str]) -> list[str]:
    return [f"% {line}" for sentence in sentences for line in sentence.splitlines()]


@dataclass(frozen=True, kw_only=True, repr=False)
class Derived(Derivation):
    """The steps that `derive` took, what they give at a point, and the check of that.

    `result` is in the parameters and in `unknowns`, which solve `system`. `point` has the parameters' values.
    `check` is None unless values were given, and so are `value` and `verdict`. Each kind of derivation
    adds its own findings.
    """

    formula: Any
    evaluator: Evaluator
    system: tuple[Any, ...] = ()
    unknowns: Mapping[Any, complex] = field(default_factory=dict)
    point: Mapping[Any, Any] = field(default_factory=dict)
    value: Any = None
    check: Result | None = None

    @property
    def result(self) -> Any:
        return self.formula

    @property
    def verdict(self) -> Verdict | None:
        return self.check and self.check.verdict

    @property
    def figure_name(self) -> str | None:
        """The stem of the files of its plot, if it has one."""
        return None

    @property
    def _against(self) -> str:
        """What the check compared the result with, in words that follow its verdict."""
        raise NotImplementedError

    def _figure(self, seed: int) -> "Figure":
        raise NotImplementedError

    def _findings(self) -> list[str]:
        """Sentences on what the result gives at the point. They are printed before the check begins."""
        if self.value is None:
            return []
        return [f"The value {place(self.point)} is {shown_number(self.value)}.".replace("  ", " ")]

    def _outcome(self) -> list[str]:
        return [f"{label(self.check)}: {self._against}.", self.check.reason] if self.check else []

    def text_before_check(self, *, latex: bool = False) -> str:
        if not latex:
            return "\n\n".join(map("\n".join, (steps_as_text(self), self._findings()))).strip()
        return "\n".join([super().latex(), *_comments(self._findings())])

    def text_of_check(self, *, latex: bool = False) -> str:
        return "\n".join(_comments(self._outcome()) if latex else self._outcome())

    def __repr__(self) -> str:
        return str(self)

    def __str__(self) -> str:
        return f"{self.text_before_check()}\n{self.text_of_check()}".strip()

    def latex(self) -> str:
        """For pasting into a paper. The check, if any, follows as a comment."""
        return f"{self.text_before_check(latex=True)}\n{self.text_of_check(latex=True)}".strip()

    def _repr_markdown_(self) -> str:
        return "\n\n".join(
            [super()._repr_markdown_(), *map(markdown_text, (*self._findings(), *self._outcome()))]
        )

    def record(self) -> dict[str, Any]:
        """What `--json` prints. Formulas are in the plain notation of claims."""
        found: dict[str, Any] = {
            "result": as_plain(self.result),
            "unknowns": {str(name): json_number(value) for name, value in self.unknowns.items()},
            "system": [*map(as_plain, self.system)],
            "point": {
                str(name): json_number(number if (number := complex(value)).imag else number.real)
                for name, value in self.point.items()
            },
        }
        if self.value is not None:
            found["value"] = json_number(self.value)
        if self.check:
            found |= {"verdict": self.verdict, "reason": self.check.reason}
        return found

    def plot(self, *paths: str | Path, seed: int = 0) -> "Figure":
        """Theory over simulation, saved in each of `paths`."""
        from matplotlib import rc_context

        from ..plots.saving import save_figure
        from ..plots.style import STYLE

        if self.figure_name is None:
            raise EcoverifyError("this derivation has no plot")
        with rc_context(STYLE):
            figure = self._figure(seed)
            for path in paths:
                save_figure(figure, Path(path))
        return figure
