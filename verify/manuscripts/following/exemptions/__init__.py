"""The failures that are usually meant, and so are not called slips.

Each exemption is a function with a name, a docstring that gives its reason, and an example. The tests hold
that the example is a slip without its exemption, and none with it.
"""

from .of_edits import EDIT_EXEMPTIONS, Mended
from .of_mismatches import MISMATCH_EXEMPTIONS, Mismatch
from .of_premises import PREMISE_EXEMPTIONS, Borrowed
from .of_steps import STEP_EXEMPTIONS, Failed

__all__ = [
    "EDIT_EXEMPTIONS",
    "MISMATCH_EXEMPTIONS",
    "PREMISE_EXEMPTIONS",
    "STEP_EXEMPTIONS",
    "Borrowed",
    "Failed",
    "Mended",
    "Mismatch",
]
