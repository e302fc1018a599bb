"""Finds the factors of a frame and their levels."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._checks import is_dask
from .._labels import column_labels, plain
from .._run import warn
from .columns import Level, columns_of, factorised, kind_of, may_have_factors, sort_key
from .encoding import Encoding, Factorised, column_name

_NUMBER = re.compile(r"\s*[-+\u2212]?[$\u20ac\u00a3]?\s?[\d.,' \u00a0\u202f]*\d\s?[%\u20ac]?\s*")


def find_factors(frame: Any, categorical_features: Any, name: str) -> list[int]:
    """The places of the categorical columns. Warns of categories that will count as numbers."""
    labels = column_labels(frame)
    frame = frame._meta if is_dask(frame) else frame
    is_automatic = isinstance(categorical_features, str) and categorical_features == "from_dtype"
    is_listed = not is_automatic and categorical_features is not None
    if not is_listed and not may_have_factors(frame):
        return []
    columns = columns_of(frame, name)
    kinds = list(map(kind_of, columns))
    if is_automatic:
        return [j for j, kind in enumerate(kinds) if kind != "other"]
    places = _places(categorical_features, labels, len(columns), name) if is_listed else []
    for j in (j for j, kind in enumerate(kinds) if kind == "category" and j not in places):
        if not any(isinstance(level, str) for level in factorised(columns[j])[1]):
            warn(
                f"{column_name(name, labels, j)} is a category but is read as numbers. To give "
                "each level a coefficient, name it in categorical_features or pass 'from_dtype'; "
                "otherwise convert it to a number",
                UserWarning,
            )
    return places


def count_columns(frame: Any) -> int:
    return int(frame.shape[1]) if hasattr(frame, "shape") else len(columns_of(frame, ""))


def learn(
    frame: Any,
    places: list[int],
    name: str,
    *,
    is_penalised: Any,
    weights: Any,
    intercept: bool,
    is_automatic: bool,
    handle_unknown: str,
    handle_missing: str,
) -> tuple[Encoding, Any]:
    """The encoding, and the frame as a `Table` unless it is in Dask.

    `is_penalised` has a flag for each column, or one for all.
    """
    columns = columns_of(frame._meta if is_dask(frame) else frame, name)
    count = len(columns)
    if is_dask(frame):
        read, levels = {}, _levels_in_chunks(frame, places, name)
    else:
        read = {j: factorised(columns[j]) for j in places}
        levels = {j: _used_levels(found) for j, found in read.items()}
    labels = column_labels(frame)
    has_reference, has_constant = [False] * count, intercept
    for j, used in levels.items():
        is_complete = None not in used or handle_missing == "level"
        levels[j] = [level for level in used if level is not None or handle_missing == "level"]
        may_be_numbers = is_automatic and kind_of(columns[j]) == "text"
        _check_spelling(levels[j], column_name(name, labels, j), may_be_numbers)
        # Rows whose missing cell is ignored are a reference of their own.
        if is_complete and not np.broadcast_to(is_penalised, count)[j]:
            has_reference[j], has_constant = has_constant, True
        if has_reference[j] and j in read:
            levels[j] = _weighted_first(levels[j], read[j], weights)
    encoding = Encoding(
        None if labels is None else list(map(plain, labels)),
        [levels.get(j) for j in range(count)],
        has_reference,
        handle_unknown,
        handle_missing,
    )
    if not any(encoding.sizes) and any(has_reference):
        raise ValueError(f"{name} leaves no coefficient to fit: each factor has only its reference")
    return encoding, frame if is_dask(frame) else encoding.encoded(frame, name, read)


@contextmanager
def suggesting_factors(frame: Any) -> Iterator[None]:
    """Adds advice to the error for a cell of text."""
    try:
        yield
    except (TypeError, ValueError) as error:
        message = error.args[0] if len(error.args) == 1 else None
        is_text = isinstance(message, str) and re.search(
            r"\b[AX]\[.*\] is '.*, not a real", message
        )
        if is_text and column_labels(frame) is not None:
            advice = "name its column in categorical_features, pass 'from_dtype' there, or drop it"
            error.args = (str(message).replace("encode or drop it", advice),)
        raise


def _places(listed: Any, labels: Sequence[Any] | None, count: int, name: str) -> list[int]:
    if isinstance(listed, str | dict) or not np.iterable(listed):
        raise ValueError(
            f"categorical_features is {listed!r}; it must be None, 'from_dtype' or a list"
        )
    listed = [plain(entry) for entry in listed]
    if listed and all(isinstance(entry, bool) for entry in listed):
        if len(listed) != count:
            raise ValueError(f"categorical_features has {len(listed)} flags for {count} columns")
        return [j for j, flag in enumerate(listed) if flag]
    own = [] if labels is None else list(map(plain, labels))
    is_by_place = not any(isinstance(label, int) for label in own)
    for entry in listed:
        if entry not in own and not (is_by_place and isinstance(entry, int) and 0 <= entry < count):
            raise ValueError(f"categorical_features has {entry!r}, which is no column of {name}")
    return [j for j in range(count) if (own and own[j] in listed) or (is_by_place and j in listed)]


def _used_levels(found: Factorised) -> list[Level]:
    """In their order, with None last if a cell is missing."""
    codes, levels, order = found
    is_used = np.zeros(len(levels) + 1, bool)
    is_used[codes[:: len(codes) // (200 * len(is_used)) + 1]] = True  # a sample often has them all
    if not is_used[:-1].all():
        is_used[codes] = True
    is_used[-1] = codes.min(initial=0) < 0
    used = dict.fromkeys(levels[k] for k in order if is_used[k])
    is_incomplete = None in used or is_used[-1]
    return [*(level for level in used if level is not None), *[None] * bool(is_incomplete)]


def _weighted_first(levels: list[Level], found: Factorised, weights: Any) -> list[Level]:
    """A reference needs a row with weight. Bad weights are left for the loss to name."""
    codes = found[0]
    if is_dask(weights) or np.shape(weights) != codes.shape or np.all(weights):
        return levels
    first = _used_levels((codes[np.asarray(weights) != 0], found[1], found[2]))[:1]
    return sorted(levels, key=lambda level: level not in first)


def _levels_in_chunks(frame: Any, places: list[int], name: str) -> dict[int, list[Level]]:
    import dask

    from .._linear_model.pairing import row_blocks

    def survey(block: Any) -> list[list[Level]]:
        columns = columns_of(block, name)
        return [_used_levels(factorised(columns[j])) for j in places]

    parts = dask.compute(*map(dask.delayed(survey), row_blocks(frame)))
    columns, levels = columns_of(frame._meta, name), {}
    for j, found in zip(places, zip(*parts, strict=True), strict=True):
        declared = {level: k for k, level in enumerate(factorised(columns[j])[1])}
        used = sorted({level for part in found for level in part}, key=sort_key)
        levels[j] = sorted(used, key=lambda k: (k is None, declared.get(k, len(declared))))
    return levels


def _check_spelling(levels: list[Level], place: str, may_be_numbers: bool) -> None:
    """Warns of what files and typing do to a column."""
    texts = [level for level in levels if isinstance(level, str)]
    numbers = [text for text in texts if _NUMBER.fullmatch(text)] if may_be_numbers else []
    if 2 * len(numbers) > len(texts):
        others = [text for text in texts if not _NUMBER.fullmatch(text)]
        warn(
            f"{place} is text that looks like numbers, such as {(numbers[0])!r}"
            f"{f' beside {others[0]!r}' if others else ''}, and is read as a factor of "
            f"{len(levels)} levels. Convert it, or list it in categorical_features",
            UserWarning,
        )
    spellings: dict[str, str] = {}
    for text in texts:
        if (first := spellings.setdefault(" ".join(text.casefold().split()), text)) != text:
            warn(f"{place} has {first!r} and {text!r}, which count as two levels", UserWarning)
            return
