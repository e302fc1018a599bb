"""Whether each set of targets holds shares, percentages or counts, and what the weights sum to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from .._checks import Floats
from .._run import warn


@dataclass(frozen=True)
class Sum:
    """The sum of a set of targets, and how far the rounding of its terms can have moved it."""

    name: str
    value: float
    slack: float
    has_percent_signs: bool = False

    @classmethod
    def of(cls, name: str, targets: Floats, has_percent_signs: bool = False) -> "Sum":
        total = float(targets.sum())
        last = min(int(Decimal(f"{v:.12g}").as_tuple().exponent) for v in targets.tolist())
        rounding = min(len(targets) * 10.0 ** min(last, 0) / 2, 0.03 * total)
        return cls(name, total, rounding + 1e-6 * total, has_percent_signs)

    def is_about(self, value: float, slack: float = 0) -> bool:
        return abs(self.value - value) <= self.slack + slack

    def equals(self, value: float) -> bool:
        return math.isclose(self.value, value, rel_tol=1e-6)


def common_total(
    sums: Sequence[Sum], total: float | None, base: float, is_tied: bool, notes: list[str]
) -> tuple[float, list[bool]]:
    """The sum of the weights, and which sets are rescaled to it. The others stay as they are.

    `base` is the sum of the base weights. `is_tied` says that its ratio to the total matters.
    """

    def is_confirmed(own: Sum) -> bool:
        others = (other.value for other in sums if other is not own)
        return not own.has_percent_signs and any(map(own.equals, (total or base, *others)))

    def unit(own: Sum) -> int | None:
        if own.is_about(1):
            return 1
        is_count = not own.equals(100) and is_confirmed(own)
        is_count = is_count and (total is not None or not any(s.equals(100) for s in sums))
        return 100 if own.is_about(100) and not is_count else None

    units = [unit(own) for own in sums]
    for own, known in zip(sums, units, strict=True):
        if known and not own.equals(known):
            notes.append(
                f"The targets for {own.name} sum to {own.value:.6g}, which is {known} up to their "
                "rounding, and were rescaled."
            )
    counts = [own for own, known in zip(sums, units, strict=True) if known is None]
    doubted = [own for own in counts if not is_confirmed(own)]
    if total is not None:
        _warn_of_hidden_errors(sums, counts, doubted, total)
        return total, [own.value > 0 for own in sums]

    for own in (own for own in counts if own.has_percent_signs):
        raise ValueError(
            f"the percentages for {own.name} sum to {own.value:.10g}, not 100; correct them, or "
            "pass total= to have them rescaled"
        )
    rescaled = [known is not None for known in units]
    if counts:
        first = counts[0]
        if first in doubted and _is_mistyped(first, sums, units):
            return first.value, [False] * len(sums)  # the engine reports the conflict
        return first.value, rescaled
    # Bare numbers that sum to 100 may be counts, and are so unless that would distort.
    are_bare = any(u == 100 and not s.has_percent_signs for s, u in zip(sums, units, strict=True))
    if not are_bare or (is_tied and abs(base - 100) > 25):
        return base, rescaled
    if not math.isclose(base, 100):
        notes.append("The weights sum to 100, as the targets do; total= sets another sum.")
    return 100, rescaled


def _warn_of_hidden_errors(
    sums: Sequence[Sum], counts: list[Sum], doubted: list[Sum], total: float
) -> None:
    """Rescaling to a total would hide counts that disagree, and a set that nothing confirms."""
    agree = all(own.is_about(counts[0].value, counts[0].slack) for own in counts)
    is_near = any(0.7 < own.value / to < 1.3 for own in doubted for to in (1, 100, total))
    is_odd = len(counts) == 1 and doubted and (len(sums) > 1 or is_near)
    is_odd = (is_odd and not counts[0].is_about(total)) or any(c.has_percent_signs for c in counts)
    if is_odd or not agree:
        warn(
            f"The targets sum to {_listed(sums)}, which rounding does not explain. Each set was "
            f"rescaled to total={total:.10g}; check them for a typing error.",
            UserWarning,
        )


def _is_mistyped(own: Sum, sums: Sequence[Sum], units: list[int | None]) -> bool:
    """Whether a sum is too like those of the shares to become the total. Warns if in doubt."""
    if (1 in units and abs(own.value - 1) < 0.1) or (100 in units and own.value < 1000):
        return True
    if 0.5 < own.value < (10 if 1 in units else 1.5):
        warn(
            f"The targets sum to {_listed(sums)}. Those for {own.name} were taken as counts; if "
            "they are shares, check them for a typing error.",
            UserWarning,
        )
    return False


def _listed(sums: Sequence[Sum]) -> str:
    return ", ".join(f"{own.value:.10g} for {own.name}" for own in sums)
