"""Messages whose places are data, and their wording in the user's own names."""

import sys
import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple, Self

from ._frames.cells import plain
from ._result import ConvergenceWarning
from ._typing import Labels

_SHOWN = 10
_PER_COLUMN = {"l1", "l2", "linear", "lower bound", "upper bound", "penalty_weights", "x0"}
_PER_COLUMN |= {"groups", "q", "prior", "lb", "ub"}
_MATRICES = "A", "M", "X"

Cause = Literal["", "text", "complex", "object"]  # the kind of a cell that is no number


class Place(NamedTuple):
    """An array, an entry or a cell of it, or with a `noun` some of its columns or rows."""

    words: str
    owner: str
    indices: Sequence[int]
    noun: str = ""
    value: float = 0.0

    @classmethod
    def at(cls, owner: str, index: Iterable[int], value: float = 0.0) -> "Place":
        indices = list(map(int, index))
        return cls(f"{owner}{indices or ''}", owner, indices, "", value)

    @classmethod
    def row(cls, index: int) -> "Place":
        return cls(f"row {index}", "", [int(index)], "row")

    def __str__(self) -> str:
        return self.words


class Message(str):
    """The engine builds these too."""

    parts: tuple[str | Place, ...]
    cause: Cause

    def __new__(cls, *parts: str | Place, cause: Cause = "") -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts, message.cause = tuple(filter(None, parts)), cause
        return message

    def below(self, rows: int) -> "Message":
        """That of a chunk, for the whole that has so many rows before it."""

        def moved(part: str | Place) -> str | Place:
            if isinstance(part, str) or not part.indices or part.noun not in ("", "row"):
                return part
            index = part.indices[0] + rows, *part.indices[1:]
            return Place.row(index[0]) if part.noun else Place.at(part.owner, index, part.value)

        return Message(*map(moved, self.parts), cause=self.cause)


@dataclass(frozen=True)
class Names:
    """What the user calls a matrix and its columns. x has a row for each of the `outputs`."""

    matrix: str = "A"
    labels: Labels = None
    outputs: int = field(default=1, kw_only=True)
    takes_factors: bool = field(default=False, kw_only=True)
    warning: ClassVar[type[Warning]] = ConvergenceWarning

    def column(self, j: int) -> str:
        """As the user would take it from the matrix."""
        is_labelled = self.labels is not None
        return f"{self.matrix}[{self._label(j) if is_labelled else f':, {j}'}]"

    def worded(self, message: str) -> str:
        if not isinstance(message, Message):
            return message
        words = [part if isinstance(part, str) else self._name(part) for part in message.parts]
        if message.cause == "text" and self.takes_factors and self.labels is not None:
            words[-1] = (
                "name its column in categorical_features, pass 'from_dtype' there, or drop it"
            )
        first = message.parts[0]
        is_cell = isinstance(first, Place) and not first.noun and len(first.indices) == 2
        if isinstance(first, Place) and is_cell and first.owner in _MATRICES:
            column = self._name(Place("", first.owner, first.indices[1:], "column"))
            words.append(f" (in {column})" if self._are_named(first.indices[1:]) else "")
        return "".join(words)

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        try:
            yield
        except (TypeError, ValueError) as error:
            if len(error.args) == 1 and isinstance(error.args[0], Message):
                raise self._error(error, error.args[0]).with_traceback(
                    error.__traceback__
                ) from None
            raise

    def _error(self, error: Exception, message: Message) -> Exception:
        return type(error)(self.worded(message))

    def _are_named(self, indices: Sequence[int]) -> bool:
        if self.labels is None or isinstance(self.labels, range):
            return False
        return self.outputs > 1 or max(indices) < len(self.labels)

    def _label(self, j: int) -> str:
        labels = [] if self.labels is None else self.labels
        return quoted(labels[j % len(labels)])

    def _name(self, place: Place) -> str:
        owner, indices, words = place.owner, place.indices, place.words
        if owner in _MATRICES and self.matrix == "X":
            owner, words = "X", words.replace(owner, "X")
        is_by_column = place.noun not in ("", "row") or place.owner in _PER_COLUMN
        if self.labels is None or not (indices and is_by_column and self._are_named(indices)):
            return words
        size = len(self.labels) * (self.outputs if place.noun == "coordinate" else 1)
        names = dict.fromkeys(
            f"{owner or self.matrix}[{self._label(j)}]" if j < size else "the intercept"
            for j in indices[:_SHOWN]
        )
        return ", ".join(names) + f" and {len(indices) - _SHOWN} more" * (len(indices) > _SHOWN)


def quoted(label: Hashable) -> str:
    return f'"{label}"' if isinstance(label, str) else repr(plain(label))


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """At the nearest line outside this package."""
    frame, level = sys._getframe(), 1
    inside = ("southwell.", "sklearn.callback.")  # the second wraps each fit
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
