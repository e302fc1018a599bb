"""Pickles hold plain Python and NumPy state under a format version.

A pickle names its class by the public module that exports it, so private files may move.
"""

import importlib
from typing import Any, SupportsIndex

from ._typing import Fields

FORMAT_VERSION = 3

_homes: dict[type, str] = {}


def publish(namespace: dict[str, Any]) -> None:
    """Makes a package, given by its `globals()`, the home of the classes that it exports."""
    exported = (namespace[name] for name in namespace["__all__"])
    _homes.update((kind, namespace["__name__"]) for kind in exported if isinstance(kind, type))


def _blank(module: str, name: str) -> object:
    """Pickles call this as `southwell._blank`, which therefore stays for ever."""
    return object.__new__(getattr(importlib.import_module(module), name))


_blank.__module__ = "southwell"


class Stored:
    """Gives a class a versioned pickle."""

    def _state(self) -> Fields:
        return dict(vars(self))

    def _restore(self, state: Fields) -> None:
        vars(self).update(state)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        if type(self) not in _homes:
            return super().__reduce_ex__(protocol)
        return _blank, (_homes[type(self)], type(self).__name__), self.__getstate__()

    def __getstate__(self) -> Fields:
        return {"format_version": FORMAT_VERSION, **self._state()}

    def __setstate__(self, state: Fields) -> None:
        state = dict(state)
        version = state.pop("format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"this {type(self).__name__} was stored in format {version}, and this release of "
                f"southwell reads formats up to {FORMAT_VERSION}; upgrade southwell"
            )
        self._restore(state)
