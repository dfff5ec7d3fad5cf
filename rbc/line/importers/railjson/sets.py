"""Groups items that belong together (union-find)."""

from typing import Generic, TypeVar

_T = TypeVar("_T")


class DisjointSets(Generic[_T]):
    def __init__(self) -> None:
        self._parents: dict[_T, _T] = {}

    def find(self, item: _T) -> _T:
        while (parent := self._parents.get(item, item)) != item:
            self._parents[item] = self._parents.get(parent, parent)
            item = parent
        return item

    def unite(self, one: _T, other: _T) -> None:
        self._parents[self.find(other)] = self.find(one)
