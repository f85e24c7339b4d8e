"""What a Markdown file says that TeX has no command for, or no room for at that place."""

import re
from typing import Literal, NamedTuple

_WORKED = re.compile(r"example|exercise|problem|question|homework|\b(?:ex|exa|exm|exr|exer|prob)\b", re.I)


class MarkdownMark(NamedTuple):
    """`text` is the comment to ecoverify, the file, the label, or why a display is passed over.

    `options` are those of the directive that includes the file.
    """

    kind: Literal["section", "remark", "input", "reference", "omission"]
    text: str = ""
    options: str = ""


# By their offset in the text.
Marks = dict[int, list[MarkdownMark]]


def is_worked(name: str) -> bool:
    """Whether an environment or a directive is an example or the like, which has premises of its own."""
    return _WORKED.search(name) is not None
