"""Goes through the tokens that a document sets, and takes commands' arguments from them."""

from collections import deque
from collections.abc import Iterable, Iterator

from ..findings import FlowItem
from ..tex.tokens import TexToken, written


class Flow:
    def __init__(self, items: Iterable[FlowItem]) -> None:
        self._items = deque(items)

    def __iter__(self) -> Iterator[FlowItem]:
        while self._items:
            yield self._items.popleft()

    def _next_text(self) -> str:
        first = self._items[0] if self._items else None
        return first.text if isinstance(first, TexToken) else ""

    def accept(self, sign: str) -> bool:
        """Take a sign from the start of the text that follows."""
        first, text = self._items[0] if self._items else None, self._next_text().lstrip(" ")
        if not (isinstance(first, TexToken) and text.startswith(sign)):
            return False
        self._items.popleft()
        self._items.extendleft([first._replace(text=rest)] if (rest := text[len(sign) :]) else [])
        return True

    def optional(self) -> list[FlowItem]:
        """What stands in square brackets, if any follow."""
        found: list[FlowItem] = []
        for item in self if self.accept("[") else ():
            if isinstance(item, TexToken) and (
                item.text == r"\par" or ("]" in item.text and item.text[0] != "\\")
            ):
                inside, _, rest = item.text.partition("]")
                self._items.extendleft([item._replace(text=rest)] if rest else [])
                return [*found, item._replace(text=inside)] if inside else found
            found.append(item)
        return found

    def group(self) -> list[FlowItem] | None:
        """What stands in braces, if any follow."""
        if not self.accept("{"):
            return None
        found, depth = list[FlowItem](), 1
        for item in self:
            depth += isinstance(item, TexToken) and (item.text == "{") - (item.text == "}")
            if not depth:
                break
            found.append(item)
        return found

    def word(self) -> str:
        return written(item for item in self.group() or () if isinstance(item, TexToken))

    def put_back(self, items: Iterable[FlowItem]) -> None:
        self._items.extendleft(reversed(list(items)))
