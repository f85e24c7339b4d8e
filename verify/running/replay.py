"""How to check one claim again, with the same points and draws."""

from ..result.claims import Result
from ..settings import Settings
from .shell import command_line
from .versions import installed


def replay(result: Result, settings: Settings, catalogued: bool) -> str:
    """The command, or for a claim made in Python the call, that gives the same points again."""
    claim, usual = result.claim, Settings()
    options: dict[str, object] = {"seed": settings.seed}
    options |= {
        name: getattr(settings, name)
        for name in ("alpha", "profile", "family")
        if getattr(settings, name) != getattr(usual, name)
    }
    if any(point.role == "search" for point in result.points):
        options["hypothesis"] = installed("hypothesis")
    if claim.origin is not None:
        target = [str(claim.origin.path), f"--only={claim.id}"]
    elif catalogued:
        target = [claim.id]
    else:
        return f"check(claim, {', '.join(f'{name}={value!r}' for name, value in options.items())})"
    return command_line(
        ["ecoverify", "run", *target, *(w for n, v in options.items() for w in (f"--{n}", str(v)))]
    )
