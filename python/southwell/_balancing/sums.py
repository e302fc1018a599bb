"""Whether each set of targets holds shares, percentages or counts, and what the weights sum to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from .._messages import warn
from .._typing import Floats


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

    def is_near(self, value: float) -> bool:
        return 0.7 < self.value / value < 1.3

    def equals(self, value: float) -> bool:
        return math.isclose(self.value, value, rel_tol=1e-6)


def common_total(
    sums: Sequence[Sum], total: float | None, base: float, is_tied: bool, notes: list[str]
) -> tuple[float, list[bool]]:
    """The sum of the weights, and which sets are rescaled to it. The others stay as they are.

    A set holds shares if it sums to 1 or 100, up to its rounding, and otherwise counts. `base` is
    the sum of the base weights, and `is_tied` says that its ratio to the total matters.
    """

    def is_confirmed(own: Sum) -> bool:
        others = (other.value for other in sums if other is not own)
        return not own.has_percent_signs and any(map(own.equals, (total or base, *others)))

    # There may be 99 or 101 people, if another sum says so and no set has exact percentages.
    may_count = total is not None or not any(own.equals(100) for own in sums)
    units = {
        own: unit
        for own in sums
        for unit in (1, 100)
        if own.is_about(unit)
        and (own.equals(unit) or unit == 1 or not (may_count and is_confirmed(own)))
    }
    notes += [
        f"The targets for {own.name} sum to {own.value:.6g}, which is {unit} up to their rounding, "
        "and were rescaled."
        for own, unit in units.items()
        if not own.equals(unit)
    ]
    counts = [own for own in sums if own not in units]
    for own in (own for own in counts if own.has_percent_signs and total is None):
        raise ValueError(
            f"the percentages for {own.name} sum to {own.value:.10g}, not 100; correct them, or "
            "pass total= to have them rescaled"
        )
    # Counts that nothing confirms may be mistyped shares, or miss the total by a typing error.
    doubted = [
        own for own in counts if not is_confirmed(own) and not (total and own.is_about(total))
    ]
    if total is None and any(own.is_near(unit) for own in doubted for unit in units.values()):
        return doubted[0].value, [False] * len(sums)  # the engine reports the conflict
    if total is None:
        is_odd = any(
            own.is_near(1) or own.value < 10 * max(units.values(), default=0) for own in doubted
        )
    else:
        is_odd = any(
            len(sums) > 1 or own.has_percent_signs or any(map(own.is_near, (1, 100, total)))
            for own in doubted
        )
        is_odd &= len(counts) == 1 or not all(
            own.is_about(counts[0].value, counts[0].slack) for own in counts
        )
    if is_odd:
        listed = ", ".join(f"{own.value:.10g} for {own.name}" for own in sums)
        outcome = f"rescaled to total={total:.10g}" if total else "taken as counts"
        warn(
            f"The targets sum to {listed}, which rounding does not explain. Those for "
            f"{doubted[0].name} were {outcome}; check them for a typing error."
        )
    if total is not None or counts:
        return total or counts[0].value, [own in units or bool(total and own.value) for own in sums]
    # Bare numbers that sum to 100 may be counts, and are so unless that would distort.
    are_bare = any(unit == 100 and not own.has_percent_signs for own, unit in units.items())
    if not are_bare or (is_tied and abs(base - 100) > 25):
        return base, [True] * len(sums)
    if not math.isclose(base, 100):
        notes.append("The weights sum to 100, as the targets do; total= sets another sum.")
    return 100, [True] * len(sums)
