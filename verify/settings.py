"""The options of a run, and what each profile spends."""

from dataclasses import dataclass, replace
from numbers import Integral, Real

from .errors import EcoverifyError, did_you_mean


@dataclass(frozen=True)
class Effort:
    """How many corners are judged, points scouted and then judged, and nominal seconds spent on a claim."""

    corners: int
    scouted: int
    judged: int
    budget: float
    boldness: int


PROFILES = {"quick": Effort(8, 24, 2, 120.0, 1), "thorough": Effort(32, 80, 10, 1200.0, 4)}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`family` is the number of claims that share `alpha` for a FAIL. `patience` multiplies their budget."""

    seed: int = 0
    alpha: float = 1e-3
    profile: str = "quick"
    family: int = 1
    patience: float = 1.0

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("family", 1)):
            if not isinstance(value := getattr(self, name), Integral) or int(value) < least:
                raise EcoverifyError(f"{name}={value!r} must be a whole number, {least} or more")
        if not (isinstance(self.alpha, Real) and 1e-12 <= self.alpha <= 0.5):
            raise EcoverifyError(f"alpha={self.alpha!r} must lie between 1e-12 and 0.5")
        if self.profile not in PROFILES:
            raise EcoverifyError(
                f"profile={self.profile!r} is not known.{did_you_mean(str(self.profile), PROFILES)}"
            )

    def sharing(self, has_both: bool) -> tuple["Settings", "Settings"]:
        """For the claims and for the simulated steps. In a run of both, each gets half of `alpha`."""
        parts = 2 if has_both else 1
        return replace(self, family=parts * self.family), replace(self, family=parts)

    @property
    def effort(self) -> Effort:
        usual = PROFILES[self.profile]
        return replace(usual, budget=self.patience * usual.budget)
