"""Commands that the user can paste into their own shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def _for_windows(word: str) -> str:
    """Double quotes, which cmd and PowerShell both take. To cmd, a single quote is a plain character."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # Backslashes are special only before a quote.
    return '"' + re.sub(r'(\\*)("|$)', lambda found: 2 * found[1] + 2 * found[2], word) + '"'


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(_for_windows, words)) if sys.platform == "win32" else shlex.join(words)


def in_turn(*commands: str) -> str:
    """Windows PowerShell has no &&."""
    return (", and then: " if sys.platform == "win32" else " && ").join(commands)
