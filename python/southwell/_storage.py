"""Pickles hold plain Python and NumPy state under a format version.

A pickle also names its class, by the public module that exports it, so private files may move.
"""

from typing import Any

FORMAT_VERSION = 2


def publish(namespace: dict[str, Any]) -> None:
    """Makes a package, given by its `globals()`, the home of the classes that it exports."""
    for name in namespace["__all__"]:
        if isinstance(namespace[name], type):
            namespace[name].__module__ = namespace["__name__"]


class Stored:
    """Gives a class a versioned pickle."""

    def _state(self) -> dict[str, Any]:
        return dict(vars(self))

    def _restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    def __getstate__(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, **self._state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"this {type(self).__name__} was stored in format {version}, and this release of "
                f"southwell reads formats up to {FORMAT_VERSION}; upgrade southwell"
            )
        self._restore(state)
