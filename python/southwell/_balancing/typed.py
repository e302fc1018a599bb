"""Labels and numbers as people type them and spreadsheets save them."""

import re
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from .._frames.cells import bare, is_missing, plain
from .._typing import Integers


def is_blank(cell: object) -> bool:
    return is_missing(cell) or (isinstance(cell, str) and not bare(cell))


def has_digits(cell: object) -> bool:
    return any(map(str.isdigit, str(cell)))


def is_percentage(cell: object) -> bool:
    return isinstance(cell, str) and bare(cell).endswith("%")


def is_total(cell: object) -> bool:
    return bare(cell) in ("total", "totals", "grandtotal", "all", "sum")


def likeness(label: Hashable) -> Hashable:
    """What labels share if they differ only in case, in spaces, or as a value and its text."""
    text = "" if is_missing(label) else bare(str(plain(label)).removesuffix(" 00:00:00"))
    return Decimal(text) if re.fullmatch(r"[+-]?\d+(\.\d+)?", text) else text


class Spellings:
    """Finds which of some labels another stands for."""

    def __init__(self, labels: Iterable[Hashable]) -> None:
        self._exact = dict.fromkeys(labels)

    @cached_property
    def _alike(self) -> dict[Hashable, list[Hashable]]:
        alike: dict[Hashable, list[Hashable]] = {}
        for label in self._exact:
            alike.setdefault(likeness(label), []).append(label)
        return alike

    def __contains__(self, label: Hashable) -> bool:
        return bool(self.candidates(label))

    def candidates(self, label: Hashable) -> list[Hashable]:
        return [label] if label in self._exact else self._alike.get(likeness(label), [])

    def match(self, label: Hashable, name: str, notes: list[str]) -> Hashable:
        """The label itself if none is like it."""
        found = self.candidates(label) or [label]
        if len(found) > 1:
            raise ValueError(
                f"{name} {label!r} could stand for {' or '.join(map(repr, found))}; spell it as one"
            )
        if label not in self._exact and found[0] is not label:
            notes.append(f"{name} {label!r} was taken as {found[0]!r}.")
        return found[0]


def _read(text: str, point: str, separator: str) -> float | None:
    """None if the text is no number with these marks for decimals and thousands."""
    whole = rf"\d*|[1-9]\d{{0,2}}(\{separator}\d{{2,3}})*\{separator}\d{{3}}"
    if not re.fullmatch(rf"[+-]?(?=\{point}?\d)({whole})(\{point}\d*)?(e[+-]?\d+)?", text):
        return None
    return float(text.replace(separator, "").replace(point, "."))


def read_numbers(
    cells: Sequence[Any], name: str, notes: list[str], codes: Integers | None = None
) -> list[Any]:
    """Turns any text among the cells into numbers, by one convention for all.

    If they are the distinct cells of a column, `codes` has the place among them of each row.
    """
    texts = {c: re.sub("^[$€£']|[%€]$|['\u2019]", "", bare(c)) for c in cells if isinstance(c, str)}
    point, comma = ({c: _read(t, *marks) for c, t in texts.items()} for marks in (".,", ",."))
    readings = [reading for reading in (point, comma) if None not in reading.values()]
    if not readings:
        unread = [cell for cell in texts if point[cell] is None]
        cell = next((cell for cell in unread if comma[cell] is None), unread[0])
        row = "" if codes is None else f"[{list(codes).index(cells.index(cell))}]"
        hint = "; read the file with its sep=" if re.search("[;\t]", cell) else ""
        raise ValueError(
            f"{name}{row} holds {cell!r:.40}, which is no number like the others{hint}"
        )
    chosen = readings[0]
    if len(readings) == 2 and point != comma:  # as for 1,234
        is_share = abs(sum(comma.get(cell) or 0 for cell in cells) - 100) < 0.1
        has_commas = any("," in text for text in texts.values())
        chosen = comma if has_commas and (is_share or any(map(is_percentage, cells))) else point
        cell = next(cell for cell in texts if point[cell] != comma[cell])
        notes.append(f"In {name}, {cell!r} was read as {chosen[cell]:.15g}.")
    return [chosen[cell] if isinstance(cell, str) else cell for cell in cells]
