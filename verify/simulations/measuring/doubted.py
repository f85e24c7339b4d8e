"""A finding that a doubt leaves undecided. Checks go by the doubt, and only reports by its words."""

from dataclasses import dataclass, replace

from ...phrasing import words
from ...reasons import Reason
from ...search.findings import Finding


@dataclass(frozen=True, kw_only=True)
class _Doubted(Finding):
    doubt: Reason


def doubted(finding: Finding, doubt: Reason | None) -> Finding:
    """`finding`, left undecided if there is a `doubt`."""
    if doubt is None:
        return finding
    result = replace(finding.result, status="undecided", reason=words(doubt))
    return _Doubted(**vars(finding) | {"result": result, "doubt": doubt})


def doubt_of(finding: Finding) -> Reason | None:
    return finding.doubt if isinstance(finding, _Doubted) else None
