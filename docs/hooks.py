"""Builds the site from pages and docstrings that are written to be read without it."""

import inspect
import pkgutil
import re
import sys
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File, Files

import southwell.estimators  # importing completes the docstrings

ROOT = Path(__file__).parent.parent
ROOT_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files: Files, config: Any) -> Files:
    """Adds the pages at the repository's root, with their links made relative to docs/."""
    for source, page in ROOT_PAGES.items():
        text = (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
        for other, its_page in ROOT_PAGES.items():
            text = text.replace(f"]({other}", f"]({its_page}")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Links that leave docs/ lead to a root page, or else become the path in the repository."""
    for source, page in ROOT_PAGES.items():
        markdown = markdown.replace(f"](../{source}", f"]({page}")
    return re.sub(r"\[([^]]+)\]\(\.\./([^)]+)\)", r"\1 (`\2`)", markdown)


class ImportedDocstrings(griffe.Extension):
    """Shows docstrings as `help` does: completed at import, with formulas as plain text."""

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if isinstance(obj, griffe.Class):
            obj.bases = [base for base in obj.bases if str(base) != "Stored"]  # private
        if obj.docstring is None:
            return
        if isinstance(obj, griffe.Class) and obj.name in southwell.estimators.__all__:
            obj.set_member("__init__", _constructor(getattr(southwell.estimators, obj.name)))
        # Modules that need an extra, such as Dask, are read and not imported.
        if (obj.is_class or obj.is_function) and obj.module.path in sys.modules:
            obj.docstring.value = inspect.cleandoc(pkgutil.resolve_name(obj.path).__doc__)
        obj.docstring.parser = "google"
        obj.docstring.parser_options = {"warn_missing_types": False}
        for section in obj.docstring.parsed:
            if isinstance(section.value, str):
                section.value = _escaped(section.value)
                continue
            for entry in section.value:
                entry.description = _escaped(entry.description)
                if str(entry.annotation) == "Any":
                    entry.annotation = None


def _constructor(estimator: type) -> griffe.Function:
    """It is made at import, from the annotated defaults."""
    parameters = (
        griffe.Parameter(
            each.name,
            kind=griffe.ParameterKind[each.kind.name.lower()],
            default=None if each.default is each.empty else repr(each.default),
        )
        for each in inspect.signature(estimator.__init__).parameters.values()
    )
    return griffe.Function("__init__", parameters=griffe.Parameters(*parameters))


def _escaped(text: str) -> str:
    """Keeps Markdown from reading `<q, x>` or `|w|_1` as markup, outside code."""

    def escape(found: re.Match[str]) -> str:
        return found[1] or f"&#{ord(found[0])};"

    return re.sub(r"(`[^`]+`|^    .*)|[<*_\[]", escape, text, flags=re.MULTILINE)
