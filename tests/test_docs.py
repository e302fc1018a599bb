"""The manual's examples run, and the docstrings cover the public interface."""

import dataclasses
import enum
import inspect
import re
import subprocess
import sys
import types
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import southwell as sw
from southwell import estimators, plot
from southwell._docstrings import entries
from southwell._run import Options
from support import ESTIMATORS, target_for

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (sw, sw.losses, sw.methods, sw.penalties, estimators, plot)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    namespace = {"__name__": "__main__"}
    for example in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(compile(example, page.name, "exec"), namespace)
    pyplot.close("all")
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text, flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / target).exists(), target


def test_the_reference_lists_just_the_public_names():
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(PUBLIC)


def described(owner, section):
    return set(entries(owner.__doc__, section))


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self"}


def own_members(cls, kind):
    """The public methods or properties that southwell defines, inherited ones too."""
    return {
        name: member
        for base in reversed(cls.__mro__)
        if base.__module__.startswith("southwell")
        for name, member in vars(base).items()
        if not name.startswith("_") and isinstance(member, kind)
    }


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_documented(name):
    public = PUBLIC[name]
    assert public.__doc__
    if dataclasses.is_dataclass(public):
        fields = {field.name for field in dataclasses.fields(public) if field.name[0] != "_"}
        # A special kind of result documents what it adds.
        bases = public.__mro__ if issubclass(public, sw.Result) else [public]
        assert set().union(*(described(base, "Attributes") for base in bases)) == fields
    elif isinstance(public, enum.EnumType):
        assert described(public, "Attributes") == set(public.__members__)
    elif public not in (sw.ConvergenceWarning, sw.penalties.Separable):
        assert described(public, "Args") == parameters(public)


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_every_method_and_property_is_documented(name):
    for key, member in own_members(PUBLIC[name], property).items():
        assert member.__doc__, key
    for key, method in own_members(PUBLIC[name], types.FunctionType).items():
        assert method.__doc__ and described(method, "Args") == parameters(method), key


def test_solve_documents_the_common_options():
    assert described(sw.solve, "Keyword Args") == set(Options.__annotations__)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_fitted_attribute_is_documented(name):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((40, 2)), columns=["a", "b"])
    optional = {"store_cv_results": True} if name.startswith("Ridge") and "CV" in name else {}
    model = getattr(estimators, name)(**optional).fit(X, target_for(name, rng.integers(1, 3, 40)))
    fitted = {key for key in vars(model) if key.endswith("_") and not key.startswith("_")}
    assert described(type(model), "Attributes") == fitted


def test_the_package_imports_without_docstrings():
    stripped = "from southwell import losses, methods; assert losses.Huber.__doc__ is None"
    subprocess.run([sys.executable, "-OO", "-c", stripped], check=True)
