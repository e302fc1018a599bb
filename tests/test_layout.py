"""The C++ tree is as the manual describes it."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
HEADERS = ROOT / "cpp/include/southwell"


def test_includes_point_one_way():
    page = (ROOT / "docs/architecture.md").read_text()
    folders = re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)
    assert sorted(folders) == sorted(path.name for path in HEADERS.iterdir() if path.is_dir())
    includes = {
        header: [
            HEADERS / name for name in re.findall(r'#include "southwell/(.*)"', header.read_text())
        ]
        for header in HEADERS.glob("*/*.?pp")
    }
    upwards = [
        f"{header} includes {other}"
        for header, others in includes.items()
        for other in others
        if folders.index(other.parent.name) > folders.index(header.parent.name)
    ]
    assert not upwards
    TopologicalSorter(includes).prepare()  # raises on a cycle within a folder


def test_checkers_see_no_solver_state():
    def included(path):
        names = re.findall(r'#include "southwell/(.*)"', path.read_text())
        return {*names, *(deeper for name in names for deeper in included(HEADERS / name))}

    state = {"core/run.hpp", "quadratic/quadratic.hpp"}
    state |= {f"linear_model/{name}.hpp" for name in ("point", "iterate", "screen")}
    assert all((HEADERS / name).exists() for name in state)
    # The fast entry takes the sums of a pass from the solver's point.
    checkers = [path for path in HEADERS.glob("checkers/*") if path.stem != "gradient_proof"]
    assert checkers
    assert not {path.name: found for path in checkers if (found := included(path) & state)}


def test_only_the_incumbent_issues_a_status():
    claim = re.compile(r"(?<![=!]= )(?<!case )Status::(?:converged|infeasible|unbounded)")
    issuers = {path.name for path in HEADERS.glob("*/*.?pp") if claim.search(path.read_text())}
    # These two restate a result: the ray of a program as the conflict of an LCP, and a fit of NMF
    # as that of a penalty which scaling removes.
    assert issuers == {"incumbent.cpp", "qp.cpp", "nmf.cpp"}


def test_a_program_without_the_library_gets_every_source():
    listed = re.findall(r'#include "southwell/(.*)"', (HEADERS / "sources.hpp").read_text())
    assert {HEADERS / name for name in listed} == set(HEADERS.glob("*/*.cpp"))


def test_the_manual_lists_just_the_public_names():
    public = re.findall(r"using detail::(\w+);", (HEADERS / "southwell.hpp").read_text())
    page = (ROOT / "docs/cpp.md").read_text()
    first_cells = "".join(re.findall(r"^\| (`.*?) \|", page, re.MULTILINE))
    assert public
    assert sorted(re.findall(r"`(\w+)[^`]*`", first_cells)) == sorted(public)


def test_no_name_is_a_macro_of_windows_h():
    for header in [*HEADERS.rglob("*.?pp"), HEADERS / "southwell.h"]:
        code = re.sub(r'//.*|/\*[\s\S]*?\*/|"(?:\\.|[^"\\])*"', "", header.read_text())
        assert not re.findall(r"\b(?:near|far|small|hyper|interface|pascal|cdecl)\b", code), header


def test_only_the_umbrella_header_makes_names_public():
    for header in set(HEADERS.glob("*/*.?pp")) - {HEADERS / "core/config.hpp"}:
        opened = re.findall(r"^namespace (southwell\S*)", header.read_text(), re.MULTILINE)
        assert opened and all(name.startswith("southwell::detail") for name in opened), header


def test_every_definition_can_be_included_twice():
    """A program with only the include path compiles the sources in each of its files."""
    marks = "SOUTHWELL_INLINE|inline|template|using|struct|class"
    for path in HEADERS.glob("*/*.cpp"):
        bare = re.findall(rf"(?:\n|[;}}]|//.*)\n(?!{marks})(\w.*\(.*)", path.read_text())
        assert bare == [], path.name
