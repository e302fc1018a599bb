"""Labels and numbers as people type them and spreadsheets save them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from .._checks import is_missing
from .._labels import plain

_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"\ufeff": ""})


def _bare(cell: Any) -> str:
    return "".join(unicodedata.normalize("NFKC", str(cell)).translate(_DASHES).split()).casefold()


def is_blank(cell: Any) -> bool:
    return is_missing(cell) or (isinstance(cell, str) and not _bare(cell))


def has_digits(cell: Any) -> bool:
    return any(map(str.isdigit, str(cell)))


def is_percentage(cell: Any) -> bool:
    return isinstance(cell, str) and _bare(cell).endswith("%")


def is_total(cell: Any) -> bool:
    return _bare(cell) in ("total", "totals", "grandtotal", "all", "sum")


def likeness(label: Any) -> Any:
    """What labels share if they differ only in case, in spaces, or as a number and its text."""
    text = "" if is_missing(label) else _bare(plain(label))
    return Decimal(text) if re.fullmatch(r"[+-]?\d+(\.\d+)?", text) else text


class Spellings:
    """Finds which of some labels another stands for."""

    def __init__(self, labels: Iterable[Any]) -> None:
        self._exact = dict.fromkeys(labels)

    @cached_property
    def _alike(self) -> dict[Any, list[Any]]:
        alike: dict[Any, list[Any]] = {}
        for label in self._exact:
            alike.setdefault(likeness(label), []).append(label)
        return alike

    def __contains__(self, label: Any) -> bool:
        return bool(self.candidates(label))

    def candidates(self, label: Any) -> list[Any]:
        return [label] if label in self._exact else self._alike.get(likeness(label), [])

    def match(self, label: Any, name: str, notes: list[str]) -> Any:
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


def read_numbers(cells: Sequence[Any], name: str, notes: list[str], codes: Any = None) -> list[Any]:
    """Turns any text among the cells into numbers, by one convention for all.

    If they are the distinct cells of a column, `codes` has the place among them of each row.
    """
    texts = {
        c: re.sub("^[$€£']|[%€]$|['\u2019]", "", _bare(c)) for c in cells if isinstance(c, str)
    }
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
