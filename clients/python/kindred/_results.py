"""What calls return."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Union

from kindred._errors import NotFoundError, SiblingsError, wrong_call

Vector = Mapping[str, int]
Quorum = Union[int, Literal["quorum", "all"]]
Merge = Callable[[list[Any]], Any]


class Relation(str, enum.Enum):
    """How two vectors compare."""

    A_BEFORE_B = "a_before_b"
    B_BEFORE_A = "b_before_a"
    CONCURRENT = "concurrent"
    EQUAL = "equal"


class Stamp(NamedTuple):
    """A reading of a hybrid logical clock: milliseconds since the epoch, and a counter."""

    pt: int
    lc: int


@dataclass(frozen=True)
class Sibling:
    """One of a key's values. Its `vc`, as a context, replaces only this one."""

    value: Any
    vc: Vector
    hlc: Stamp


@dataclass(frozen=True)
class Read:
    """A key's values, oldest first, and the context that replaces them all."""

    key: str
    siblings: list[Sibling]
    context: Vector

    def __bool__(self) -> bool:
        """Whether the key has any value."""
        return bool(self.siblings)

    @property
    def values(self) -> list[Any]:
        return [sibling.value for sibling in self.siblings]

    @property
    def value(self) -> Any:
        """The one value. Raises SiblingsError if there are several, and NotFoundError if none."""
        if not self.siblings:
            raise NotFoundError(f"{self.key!r} has no value")
        if len(self.siblings) > 1:
            raise SiblingsError(
                f"{self.key!r} has {len(self.siblings)} siblings; pass merge= to update(), or "
                "merge the siblings with merged() and put() with this read's context"
            )
        return self.siblings[0].value

    def merged(self, merge: Merge) -> Any:
        """The one value, or `merge(values)` if there are several. Raises NotFoundError if none."""
        if len(self.siblings) < 2:
            return self.value
        merged = merge(self.values)
        # A forgotten `return` would pass for an empty key, and the next write would erase it.
        if merged is None and None not in self.values:
            raise wrong_call("merge returned None; it must return the merged value")
        return merged


@dataclass(frozen=True)
class Written:
    """An acknowledged write. `siblings` counts the values that its coordinator holds after it."""

    key: str
    vc: Vector
    siblings: int


@dataclass(frozen=True)
class Updated(Written):
    """An acknowledged update, with the value that it wrote."""

    value: Any
