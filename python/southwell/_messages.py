"""Restates the engine's messages, which count coordinates, in the user's own names."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ._labels import Labels, plain

# An estimator passes on a bare array, and leaves here what its user calls that and its columns.
caller: ContextVar["Names | None"] = ContextVar("caller", default=None)

_PER_COLUMN = "l1|l2|linear|lower bound|upper bound|penalty_weights|groups|x0|q|prior|lb|ub"
_PLACES = re.compile(
    r"\b(?P<noun>coordinate|column|variable)s? (?P<list>\d+(?:, \d+)*)(?P<owner> of [AX]\b)?"
    r"|(?P<cell>\b(?P<table>[AMX])\[\d+, (?P<column>\d+)\].*)"
    rf"|\b(?P<vector>{_PER_COLUMN})\[(?P<entry>\d+)\]"
)
_MATRIX = re.compile(r"(?:(?<=of )|(?<=rescale ))[AM]\b|^[AM](?=\[| has | is | needs )")


@dataclass(frozen=True)
class Names:
    """What the user calls a matrix and its columns. x has a row for each of the `outputs`."""

    matrix: str = "A"
    labels: Labels = None
    outputs: int = field(default=1, kw_only=True)
    are_levels: bool = field(default=False, kw_only=True)  # then the caller's labels do not fit

    def restate(self, message: str) -> str:
        if outer := caller.get():
            labels = self.labels if self.are_levels else outer.labels
            return Names(outer.matrix, labels, outputs=self.outputs)._restate(message)
        return self._restate(message)

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        try:
            yield
        except (TypeError, ValueError) as error:
            # A label may itself look like a place, so no error is restated twice.
            message = error.args[0] if len(error.args) == 1 else None
            is_new = isinstance(message, str) and not hasattr(error, "restated")
            if is_new and (restated := self.restate(str(message))) != message:
                error.args, vars(error)["restated"] = (restated,), True
            raise

    def _restate(self, message: str) -> str:
        if self.matrix == "X":
            message = _MATRIX.sub("X", message)
        is_labelled = self.labels is not None and not isinstance(self.labels, range)
        return _PLACES.sub(self._name, message) if is_labelled else message

    def _name(self, found: re.Match[str]) -> str:
        labels = [] if self.labels is None else self.labels
        places = [int(j) for j in (found["list"] or found["column"] or found["entry"]).split(",")]
        size = len(labels) * (self.outputs if found["noun"] == "coordinate" else 1)
        if self.outputs == 1 and max(places) >= size:
            return found[0]
        owner = found["vector"] or found["table"] or (found["owner"] or self.matrix)[-1]
        names = (
            f"{owner}[{quoted(labels[j % len(labels)])}]" if j < size else "the intercept"
            for j in places
        )
        listed = ", ".join(dict.fromkeys(names))
        return f"{found['cell']} (in {listed})" if found["cell"] else listed


def quoted(label: object) -> str:
    return f'"{label}"' if isinstance(label, str) else repr(plain(label))
