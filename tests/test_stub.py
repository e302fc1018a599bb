"""The engine's type stub is in step with the compiled module."""

import ast
import re
from importlib.resources import files

from southwell._engine import engine


def declared(body, prefix=""):
    """Yields each name in the stub, with its number of parameters if it is a function."""
    for node in body:
        if isinstance(node, ast.FunctionDef):
            yield prefix + node.name, len(node.args.posonlyargs)
        elif isinstance(node, ast.ClassDef):
            yield node.name, None
            yield from declared(node.body, f"{node.name}.")
        elif isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
            yield prefix + node.target.id, None


def compiled(owner, prefix=""):
    """The same from the signatures that pybind11 puts in docstrings."""
    for name in getattr(owner, "__members__", vars(owner)):
        member = getattr(owner, name)
        signature = re.match(rf"{name}\((.*)\) ->", member.__doc__ or "")
        if name.startswith("_") and not (name == "__init__" and signature):
            continue
        yield prefix + name, signature and len(re.findall(r"\b(?:self|arg\d+): ", signature[1]))
        if isinstance(member, type):
            yield from compiled(member, f"{name}.")


def test_the_stub_has_the_engines_names_and_parameter_counts():
    stub = ast.parse((files("southwell") / "_engine_baseline.pyi").read_text())
    assert dict(declared(stub.body)) == dict(compiled(engine))
    assert (files("southwell") / "py.typed").is_file()
