"""How a result shows itself. The report registers the forms, since it stands above this layer."""

from functools import singledispatch
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Form = Literal["line", "text", "html"]


@singledispatch
def shown(value: object, form: Form) -> str:
    """A result or a run at a prompt or in a notebook. `report.prompt` registers how each looks."""
    return type(value).__name__


@singledispatch
def on_axes(value: object, ax: "Axes | None", over: str | None) -> "Axes":
    """`report.prompt` registers how a result is drawn."""
    raise TypeError(f"a {type(value).__name__} has no plot")


class Shown:
    def __repr__(self) -> str:
        return shown(self, "line")

    def __str__(self) -> str:
        return shown(self, "text")

    def _repr_html_(self) -> str:
        return shown(self, "html")
