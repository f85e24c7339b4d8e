"""What was found in a paper. Its `paper` module lists these in `FINDINGS`."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace

from ..claim import Kind
from ..paper import Entry


@dataclass(frozen=True)
class Found:
    """One finding. `holds` has the id of each claim that shows it, with one that holds beside it."""

    title: str
    kind: Kind
    holds: Mapping[str, str]
    _: KW_ONLY
    weight: float
    quoted: bool = False

    def shown_by(self, entry: Entry) -> Entry:
        """The entry, with the keys of a claim that say all this."""
        keys = {"finding": self.title, "kind": self.kind, "weight": self.weight, "quoted": self.quoted}
        return replace(entry, build=lambda: replace(entry.build(), holds=self.holds[entry.id], **keys))
