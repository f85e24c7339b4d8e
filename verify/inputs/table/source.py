"""What any kind of data file must offer to be a table."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from ....theory.typesetting.names import ascii_name
from ...claim import Alternative, Claim
from ...errors import EcoverifyError

MAX_BYTES = 1_000_000_000
MAX_NUMBERS = 50_000_000
WARM_UP = 0

# Whether a block carries on from a checkpoint: a remark suggests it, or a program's own header says so.
Resumed = Literal["", "perhaps", "surely"]


@dataclass(frozen=True)
class RowContext:
    """What the comments say of some rows.

    block: counts the chains, runs or data sets, from 1. It is `WARM_UP` for rows that are marked as one.
    settings: values such as `# sigma = 0.5` that hold for these rows.
    resumed: whether the block carries on from a checkpoint of the one before.
    """

    block: int = 1
    settings: Mapping[str, str] = field(default_factory=dict)
    resumed: Resumed = ""


@dataclass(frozen=True)
class TablePart:
    """Consecutive rows with the same columns and the same meaning."""

    columns: Collection[str]
    meaning: RowContext = RowContext()


class TableSource(Protocol):
    """Whole columns by name. They have no value in a part that lacks them. See `Table` for the methods."""

    path: str
    columns: tuple[str, ...]
    parts: list[TablePart]
    notes: list[str]
    comments: str = ""
    # If not empty, the line at which the rows may stop being more of the same, and why.
    doubt: str = ""
    # Whether what was never written reads as zeros.
    is_preallocated: bool = False

    def counts(self) -> np.ndarray:
        """The number of rows in each part."""
        ...

    def alternatives(self, names: Collection[str], claim: Claim) -> list[Alternative]:
        """How else the file might be read, where these columns are used and the claim has not said."""
        return []

    def holds_text(self, name: str) -> bool: ...
    def repeats(self, name: str) -> bool: ...
    def load(self, numbers: Iterable[str] = (), labels: Iterable[str] = ()) -> None: ...
    def column(self, name: str) -> np.ndarray: ...
    def labels(self, name: str) -> tuple[list[str], np.ndarray]: ...
    def place(self, row: int) -> str: ...


def column_name(heading: str) -> str:
    """A heading as equations spell it."""
    return "_".join(re.findall(r"[\w\ufffd]+", re.sub(r"[{}\u0300-\u036f]", "", ascii_name(heading))))


def plain_label(text: str) -> str:
    """Text as it is compared: spacing, quotes and the way that accents are stored do not count."""
    return " ".join(unicodedata.normalize("NFC", text).replace('"', "").split())


def sorted_labels(texts: Iterable[str], codes: np.ndarray | Sequence[int]) -> tuple[list[str], np.ndarray]:
    """The distinct texts in sorted order, and `codes`, which index `texts`, as indices among those."""
    plain = [plain_label(text) for text in texts]
    index = {text: place for place, text in enumerate(sorted(set(plain)))}
    return list(index), np.array([index[text] for text in plain], np.int32)[codes]


def check_size(path: str, numbers: int) -> None:
    if numbers > MAX_NUMBERS:
        raise EcoverifyError(
            f"{path}: the columns in use are past the limit of {MAX_NUMBERS:,} numbers. Split the table."
        )
