"""The variables of a survey, each with its targets."""

import math
from collections.abc import Hashable, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_number, as_vector
from .._frames.arrays import in_memory
from .._frames.cells import is_missing, plain
from .._frames.columns import Column, column_labels, is_series
from .._messages import warn
from .._typing import Flags, Floats
from .labels import Margin, factorise, margin_of, target_values
from .sums import Sum
from .target_tables import Entry, entries_of
from .typed import Spellings, is_blank, is_percentage, is_total, read_numbers


def _require_present(name: str, missing: Flags) -> None:
    if missing.any():
        raise ValueError(
            f"{name} is missing in row {missing.argmax()}; impute it, or set handle_missing to "
            "'keep', 'drop' or, for categories, 'level'"
        )


def numbers_of(column: Any, name: str, notes: list[str]) -> Floats:
    """Text is read as people type numbers, and a missing cell is NaN."""
    column = in_memory(column, name) if not isinstance(column, np.ma.MaskedArray) else column
    is_flat = is_series(column) or (column_labels(column) is None and np.ndim(column) == 1)
    if not is_flat or Column(column).cells().dtype.kind not in "OU":
        return as_vector(column, name, finite=False)
    codes, labels = factorise(column)
    cells = [math.nan if is_blank(label) else label for label in labels]
    return as_vector(read_numbers(cells, name, notes, codes), name, finite=False)[codes]


class Categorical:
    """One column, or several that are crossed. A missing cell has the label None."""

    def __init__(
        self,
        key: Hashable,
        names: Sequence[Hashable],
        columns: Sequence[Sized],
        target: Any,
        notes: list[str],
    ) -> None:
        self.name, self._is_crossed = str(key), len(names) > 1
        factors = [factorise(column) for column in columns]
        held = [Spellings(labels) for _, labels in factors]
        self.targets, self.sum = self._read(entries_of(target, names, held), held, notes)
        self._factors = []
        self.missing: Flags = np.zeros(len(columns[0]), dtype=bool)
        for k, (name, (codes, labels)) in enumerate(zip(names, factors, strict=True)):
            listed = Spellings(category[k] for category in self.targets)
            matched = [
                None
                if is_missing(label) or (is_blank(label) and label not in listed)
                else listed.match(label, f"{name} =", notes)
                for label in labels
            ]
            self._factors.append((codes, matched))
            self.missing |= np.array([label is None for label in matched])[codes]

    def _read(
        self, entries: list[Entry], held: Sequence[Spellings], notes: list[str]
    ) -> tuple[dict[tuple[Any, ...], float], Sum]:
        entries = [entry for entry in entries if not all(map(is_blank, (*entry[0], entry[1])))]
        if not entries:
            raise ValueError(f"the target for {self.name} is empty")
        cells = [cell for _, cell in entries]
        labels = [tuple(None if is_missing(p) else plain(p) for p in parts) for parts, _ in entries]
        numbers = read_numbers(cells, f"the target for {self.name}", notes)
        numbers = [math.nan if is_missing(number) else number for number in numbers]
        values = target_values(list(map(self._shown, labels)), numbers, self.name)
        targets, stated = {}, None
        for label, value in zip(labels, values.tolist(), strict=True):
            sums = [p not in own and is_total(p) for p, own in zip(label, held, strict=True)]
            if not any(sums) or value == 0:
                targets[label] = value
            elif all(sums):
                stated = value
        unlabelled = (None,) * len(held)
        is_sum = math.isclose(2 * targets.get(unlabelled, -1), sum(targets.values()))
        if is_sum and not any(None in own for own in held):
            del targets[unlabelled]
        own = Sum.of(
            self.name, np.array([*targets.values()] or [0]), any(map(is_percentage, cells))
        )
        if stated is not None and not own.is_about(stated):
            warn(
                f"The targets for {self.name} sum to {own.value:.10g}, but their row of totals "
                f"says {stated:.10g}; check them for a typing error."
            )
        return targets, own

    def _shown(self, category: tuple[Any, ...]) -> Any:
        return category if self._is_crossed else category[0]

    def margin(self, base: Floats, scale: float, handle_missing: str) -> tuple[Margin, list[Any]]:
        """With the targets times `scale`, and the categories in their order."""
        targets = {self._shown(label): scale * value for label, value in self.targets.items()}
        if handle_missing == "error":
            _require_present(self.name, self.missing)
        if handle_missing == "level" or not self.missing.any():
            return margin_of(self.name, self._factors, targets), list(targets)
        # All rows with a missing cell form one category.
        factors = [
            (np.where(self.missing, len(labels), codes), [*labels, None])
            for codes, labels in self._factors
        ]
        known = {self._shown(k): scale * v for k, v in self.targets.items() if None not in k}
        total, share = sum(targets.values()), base[self.missing].sum() / (base.sum() or 1)
        rest = (1 - share) * total / (sum(known.values()) or 1)
        targets = {label: rest * value for label, value in known.items()}
        targets[self._shown((None,) * len(factors))] = share * total
        return margin_of(self.name, factors, targets), list(targets)


@dataclass(frozen=True)
class Numeric:
    """A column whose weighted sum has a target. A missing cell is NaN."""

    name: str
    values: Floats
    target: float

    @classmethod
    def of(cls, key: Hashable, column: Any, target: Any, notes: list[str]) -> "Numeric":
        name = str(key)
        if np.ndim(target) != 0:
            raise TypeError(
                f"the target for {name} is a {type(target).__name__}; it must map each category to "
                "a number, as a dict, a Series or a table, or be the total of a numeric column"
            )
        if is_percentage(target):
            raise ValueError(f"the target for {name} is {target!r}; it must be the column's total")
        total = as_number(read_numbers([target], f"the target for {name}", notes)[0], name)
        values = numbers_of(column, f"the target for {name} is one number, but {name}", notes)
        return cls(name, values, total)

    @property
    def missing(self) -> Flags:
        return np.isnan(self.values)

    def warn_of_a_mean(self, base: Floats) -> None:
        """Weights can often reach a mean that was given as the total, and then look converged."""
        weights = np.where(self.missing, 0, base)
        terms, size = np.nan_to_num(self.values) * weights, weights.sum()
        # The total of a centred column is noise, and can be near its mean by chance.
        is_clear = size > 10 and abs(terms.sum()) > 4 * np.linalg.norm(terms)
        if is_clear and 0.5 < self.target * size / terms.sum() < 2:
            warn(
                f"The target for {self.name}, {self.target:.6g}, is about its mean, but counts as "
                "its total; multiply a mean by the sum of the weights."
            )

    def filled(self, total: float, handle_missing: str) -> "Numeric":
        """With the target's mean in the missing cells, so that the others must reach it."""
        if handle_missing in ("error", "level"):
            _require_present(self.name, self.missing)
        mean = self.target / (total or 1)
        return Numeric(self.name, np.where(self.missing, mean, self.values), self.target)
