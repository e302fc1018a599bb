"""Warnings of data that can be read, but may not mean what they say."""

import re
from collections.abc import Sequence
from unicodedata import normalize

import numpy as np

from .._messages import Names, warn
from .._typing import Array
from .cells import Level, bare

_NUMBER = re.compile(r"\s*[-+\u2212]?[$\u20ac\u00a3]?\s?[\d.,' \u00a0\u202f]*\d\s?[%\u20ac]?\s*")
_MONTH = r"(\d\d?|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?)"
_DAY = rf"(\d\d?[-/. ]{_MONTH}|{_MONTH}[-/. ]\d\d?),?[-/. ]\d\d(\d\d)?|\d{{4}}[-/.]\d\d?[-/.]\d\d?"
_DATE = re.compile(rf"\s*({_DAY})([ t]\d\d?:.*)?\s*", re.IGNORECASE)
_LEAST_ROWS = 20  # fewer look like anything by chance


def file_hint(cell: object, index: Sequence[int]) -> str:
    """For text where a number belongs."""
    if not isinstance(cell, str) or not index:
        return ""
    if re.search("[;\t|]", cell):
        return " (if it is from a file, check sep=)"
    if re.search(r"\d", cell) and _NUMBER.fullmatch(cell):
        return " (if it is from a file, check decimal= and thousands=)" * ("," in cell)
    return " (if it is a heading or a unit, check skiprows=)" * (index[0] < 3)


def warn_of_no_heading(names: Names) -> None:
    """Saved row numbers come first, and a separator that ends each line makes a last column."""
    labels = [] if names.labels is None else names.labels
    for j in {0, len(labels) - 1} if len(labels) else ():
        if re.fullmatch(r"Unnamed: \d+|", str(labels[j])):
            warn(
                f"{names.column(j)} has no heading, as the row numbers or the empty last column "
                "of a saved table have none. Drop it, or name it"
            )


def warn_of_a_guess(levels: list[Level], rows: int, place: str) -> None:
    """For text that is taken as a factor for no reason but its type."""
    named = [level for level in levels if level is not None and not isinstance(level, bool)]
    numbers = {v for v in named if not isinstance(v, str) or _NUMBER.fullmatch(v)}
    dates = [v for v in named if isinstance(v, str) and _DATE.fullmatch(v)]
    if 2 * len(dates) > len(named):
        look = f"dates, such as {dates[0]!r}"
    elif 2 * len(numbers) > len(named):
        look = f"numbers, such as {next(v for v in named if v in numbers)!r}"
        look += next((f" beside {v!r}" for v in named if v not in numbers), "")
    elif rows >= _LEAST_ROWS and len(named) > 0.8 * rows:
        look = f"the names of rows, such as {named[0]!r}"
    else:
        return
    warn(
        f"{place} is text that looks like {look}, and is read as a factor of {len(levels)} levels. "
        "Convert it, drop it, or list it in categorical_features"
    )


def warn_of_spellings(levels: list[Level], place: str) -> None:
    spellings: dict[str, str] = {}
    for text in (level for level in levels if isinstance(level, str)):
        if (first := spellings.setdefault(bare(text), text)) != text:
            show = ascii if normalize("NFC", first) == normalize("NFC", text) else repr
            warn(
                f"{place} has {show(first)} and {show(text)}, which count as two levels. "
                "Spell them alike if they are one"
            )
            return


def warn_of_a_code(array: Array, name: str) -> None:
    """Genotypes are 0, 1 or 2, and their files mark a missing one by a code such as -9."""
    rows, cols = array.shape
    sample = array[:: rows // 200 + 1, :: cols // 200 + 1]
    if rows < _LEAST_ROWS or {0, 1, 2}.isdisjoint(sample[:2].ravel().tolist()):
        return
    are_calls = ((sample == 0) | (sample == 1) | (sample == 2)).mean(axis=0) > 0.5
    values = set(np.unique(sample[:, are_calls]).tolist())
    if values == {0, 1, 2} and are_calls.all():  # the code may be rare
        values |= {array.min().item(), array.max().item()}
    if values > {0, 1, 2} and len(values) == 4:
        (code,) = values - {0, 1, 2}
        # In a few columns, -1 may just be the lowest value of a scale.
        if code < -1 or code in (9, 99, 127, 255, 999) or (code == -1 and are_calls.sum() >= 10):
            warn(
                f"{name} has {code:g} among 0, 1 and 2, which looks like a code for a missing "
                "value but is read as a number. Impute those cells, or drop their rows"
            )
