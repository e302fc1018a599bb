"""Checks the types of a method's settings, by their annotations. The engine checks the values."""

from dataclasses import fields
from types import NoneType
from typing import Any, Literal, get_args, get_origin

import numpy as np

from .._checks import as_choice, as_flag, as_integer, as_number, as_per_coordinate, to_engine
from ..methods import CD, CGD, ICD, Auto, Descent, QuasiNewton, Threshold

NAMED: dict[str, type[Descent]] = {
    "cd": CD,
    "cgd": CGD,
    "icd": ICD,
    "threshold": Threshold,
    "quasi-newton": QuasiNewton,
}


def as_method(method: Any) -> Auto | Descent:
    if isinstance(method, Auto | CD | CGD | ICD | Threshold | QuasiNewton):
        return method
    name = as_choice(method, "method", ["auto", *NAMED])
    return Auto() if name == "auto" else NAMED[name]()


def native_settings(method: Descent) -> dict[str, Any]:
    kind = next(kind for kind in NAMED.values() if isinstance(method, kind))
    checked = {f.name: _convert(getattr(method, f.name), f.name, f.type) for f in fields(kind)}
    return {"name": kind.__name__, **checked}


def as_indices(value: Any, name: str) -> list[int]:
    entries = _as_list(value, name, "a list of indices")
    if any(isinstance(entry, bool | np.bool_) for entry in entries):
        raise TypeError(f"{name} holds booleans; pass the indices, as from numpy.flatnonzero")
    return [as_integer(entry, f"{name}[{k}]") for k, entry in enumerate(entries)]


def _as_list(value: Any, name: str, wanted: str) -> list[Any]:
    if not np.iterable(value) or isinstance(value, str):
        raise TypeError(f"{name} is {value!r}; it must be {wanted}")
    if not (entries := list(value)):
        raise ValueError(f"{name} is empty; it must be {wanted}")
    return entries


def _convert(value: Any, name: str, kind: Any) -> Any:
    if get_origin(kind) is Literal:
        return get_args(kind).index(as_choice(value, name, get_args(kind)))
    if NoneType in get_args(kind):
        return None if value is None else _convert(value, name, get_args(kind)[0])
    if name in ("alpha", "lipschitz"):
        return to_engine(as_per_coordinate(value, name))
    if name == "order":
        return as_indices(value, name)
    if name == "blocks":
        blocks = _as_list(value, name, "a list of lists of indices")
        return [as_indices(block, f"blocks[{k}]") for k, block in enumerate(blocks)]
    if get_origin(kind) is tuple:
        if len(pair := _as_list(value, name, "a pair")) != 2:
            raise ValueError(f"{name} is {value!r}; it must be a pair")
        return tuple(_convert(entry, name, get_args(kind)[0]) for entry in pair)
    return {bool: as_flag, int: as_integer, float: as_number}[kind](value, name)
