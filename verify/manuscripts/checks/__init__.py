"""The kinds of obligation, one to a file. See docs/extending.md."""

from importlib import import_module

from ..obligations import Check

# Where two checks give a step the same kind of answer, the earlier one's reason is shown.
_MODULES = (
    "follows",
    "derived_later",
    "free_index",
    "computed_result",
    "written_out",
    "operated",
    "stated_result",
    "probability_function",
    "total_probability",
    "inline_chain",
    "numerical.with_units",
    "numerical.finite_difference",
    "random_matrix",
    "rearranged",
)
CHECKS: tuple[Check, ...] = (
    *(import_module(f"{__name__}.{name}").CHECK for name in _MODULES),
    *import_module(f"{__name__}.expected_values").CHECKS,
)
