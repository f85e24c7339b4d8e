"""A table of exemptions that all look at one kind of case."""

from collections.abc import Callable
from dataclasses import dataclass, field
from inspect import getdoc
from typing import Generic, TypeVar

from ..question import Exemption

Case = TypeVar("Case")


@dataclass
class Exemptions(Generic[Case]):
    """`examples` are small manuscripts, by name."""

    rules: dict[Exemption, Callable[[Case], bool]] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, example: str) -> Callable[[Callable[[Case], bool]], Callable[[Case], bool]]:
        def register(rule: Callable[[Case], bool]) -> Callable[[Case], bool]:
            name = rule.__name__.replace("_", "-")
            self.rules[Exemption(name, getdoc(rule) or "")], self.examples[name] = rule, example
            return rule

        return register

    def first(self, case: Case) -> Exemption | None:
        """The first that applies."""
        return next((exemption for exemption, applies in self.rules.items() if applies(case)), None)
