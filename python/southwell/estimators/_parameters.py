"""Constructors from annotated defaults, as a dataclass has.

Estimators are no real dataclasses, since Dask would rebuild those from their fields alone.
"""

import dataclasses
from inspect import Parameter, Signature, get_annotations
from typing import TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(eq_default=False, kw_only_default=True, field_specifiers=(dataclasses.field,))
def with_parameters(owner: Class) -> Class:
    """Its own come first, and then those of its bases. All are stored as they are given."""
    found: dict[str, Parameter] = {}
    for name, annotation in get_annotations(owner).items():
        default, is_positional = vars(owner)[name], isinstance(vars(owner)[name], dataclasses.Field)
        setattr(owner, name, default := default.default if is_positional else default)
        kind = Parameter.POSITIONAL_OR_KEYWORD if is_positional else Parameter.KEYWORD_ONLY
        found[name] = Parameter(name, kind, default=default, annotation=annotation)
    for base in owner.__mro__[1:]:
        found |= {k: v for k, v in vars(base).get("_parameters", {}).items() if k not in found}
    signature = Signature([Parameter("self", Parameter.POSITIONAL_OR_KEYWORD), *found.values()])
    defaults = {name: parameter.default for name, parameter in found.items()}

    positional = [name for name, each in found.items() if each.kind != each.KEYWORD_ONLY]

    def __init__(self: object, *args: object, **keywords: object) -> None:
        given = dict(zip(positional, args, strict=False)) | keywords
        if len(given) < len(args) + len(keywords) or not given.keys() <= defaults.keys():
            try:
                signature.bind(self, *args, **keywords)  # too slow for every call
            except TypeError as error:
                raise TypeError(f"{owner.__name__}.__init__() {error}") from None
        for name, value in (defaults | given).items():
            setattr(self, name, value)

    vars(__init__)["__signature__"] = signature
    for name, member in {"__init__": __init__, "_parameters": found}.items():
        setattr(owner, name, member)
    return owner
