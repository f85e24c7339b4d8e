"""The couplings of a unit that the community has never met, as a cavity argument adds one."""

from dataclasses import replace

from ..stated.expression import Expression, symbol, with_parts
from ..stated.program import Output
from ..stated.system import System


def _copy(name: str) -> str:
    return f"{name}#new"


def with_newcomers(system: System) -> System:
    """With a second, independent draw of the disorder, which plays no part in the dynamics."""
    drawn = {each.name for each in system.disorder}

    def copied(part: Expression) -> Expression:
        part = part if part.kind == "index" else with_parts(part, tuple(map(copied, part.parts)))
        return symbol(_copy(part.head), *part.parts) if part.kind == "symbol" and part.head in drawn else part

    copies = (
        replace(e, name=_copy(e.name), arguments=tuple(map(copied, e.arguments))) for e in system.disorder
    )
    return replace(system, disorder=(*system.disorder, *copies))


def of_a_newcomer(system: System, output: Output) -> Output:
    """With the second draw for each matrix in the row or column of the output's own index."""
    drawn, (value, axes) = {each.name for each in system.disorder}, output

    def changed(part: Expression) -> Expression:
        if part.kind == "symbol":
            is_coupling = part.head in drawn and len(part.parts) > 1 and axes[0] in part.indices
            return symbol(_copy(part.head), *part.parts) if is_coupling else part
        return part if part.kind == "index" else with_parts(part, tuple(map(changed, part.parts)))

    return changed(value), axes
