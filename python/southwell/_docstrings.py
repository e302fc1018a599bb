"""Completes Google-style docstrings at import, so that a shared text is written once."""

import inspect
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_ENTRY = re.compile(r"^    \**(\w+):.*(?:\n {8}.*)*", re.MULTILINE)


def entries(docstring: str | None, section: str) -> dict[str, str]:
    """The lines of each entry of a section such as "Args", by the entry's name."""
    found = _section(section).search(inspect.cleandoc(docstring or ""))
    return {entry[1]: entry[0] for entry in _ENTRY.finditer(found[0] if found else "")}


def documented(glossary: str, attributes: Iterable[str] = ()) -> Callable[[Documented], Documented]:
    """Adds the entries of `glossary` for `attributes`, and for the parameters that lack one."""

    def complete(owner: Documented) -> Documented:
        _complete(owner, "Args", glossary, inspect.signature(owner).parameters)
        _complete(owner, "Attributes", glossary, attributes)
        return owner

    return complete


def with_inherited_attributes(owner: Class) -> Class:
    """Adds the attributes that the base of a class documents."""
    inherited = owner.__mro__[1].__doc__
    own = entries(owner.__doc__, "Attributes")
    _complete(owner, "Attributes", inherited, [*own, *entries(inherited, "Attributes")])
    return owner


def _section(title: str) -> re.Pattern[str]:
    return re.compile(rf"^{title}:(?:\n    .*)+", re.MULTILINE)


def _complete(owner: Any, section: str, glossary: str | None, names: Iterable[str]) -> None:
    if owner.__doc__ is None:  # under python -OO
        return
    own = entries(owner.__doc__, section)
    known = entries(glossary, section) | own
    lines = [known[name] for name in dict.fromkeys([*names, *own]) if name in known]
    if lines:
        rest = _section(section).sub("", inspect.cleandoc(owner.__doc__))
        rest = re.sub(r"\n{3,}", "\n\n", rest).rstrip()
        owner.__doc__ = "\n".join([rest, "", f"{section}:", *lines])
