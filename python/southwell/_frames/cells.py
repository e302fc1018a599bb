"""What a single cell stands for, whichever library held it."""

import unicodedata
from collections.abc import Hashable
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

Level = str | int | float | None  # None is a missing cell

_MICROSECOND = timedelta(microseconds=1)
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"\ufeff": ""})


def plain(cell: Any) -> Any:
    """NumPy scalars print as np.int64(3), and its dates do not hash as pandas' do."""
    if isinstance(cell, tuple):
        return tuple(map(plain, cell))
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return cell.astype(f"{cell.dtype.kind}8[us]").item()
    return cell.item() if isinstance(cell, np.generic) else cell


def is_missing(cell: object) -> bool:
    """None, NaN, or one of the markers of pandas."""
    differs: object = cell is None or type(cell).__name__ == "NAType" or cell != cell
    return differs is True or differs is np.True_


def bare(cell: object) -> str:
    """What two texts share if they differ only in case, spaces, dashes or Unicode form."""
    return "".join(unicodedata.normalize("NFKC", str(cell)).translate(_DASHES).split()).casefold()


def level_of(cell: object) -> Level:
    """The plain name of a level."""
    if type(cell) is int:
        return cell
    value = plain(cell)
    if is_missing(value) or (isinstance(value, str) and not value.strip()):
        return None
    if isinstance(value, float) and value.is_integer():
        return int(value)  # one missing cell makes floats of a column of integers
    if isinstance(value, float) and abs(value) < 1e30 and float(np.float32(value)) == value:
        return float(str(np.float32(value)))  # 0.1 in either precision
    return value if type(value) in (str, int, float, bool) else str(value)


def value_of(cell: object) -> Hashable:
    """Plain, and the same for equal dates, durations or decimals, however they print."""
    value = plain(cell)
    if not isinstance(value, date | timedelta | Decimal) or is_missing(value):
        return level_of(value)
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else level_of(float(value))
    if isinstance(value, timedelta):
        return "duration", value // _MICROSECOND, getattr(value, "nanoseconds", 0)
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    since = moment - datetime(1970, 1, 1, tzinfo=moment.tzinfo and UTC)
    return "instant" if moment.tzinfo else "date", value_of(since)
