"""Builds and runs the C++ tests, the manual's C++ examples and the example project."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EIGEN = f"-DCMAKE_PREFIX_PATH={sysconfig.get_path('platlib')}"
NO_PYTHON = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ("Python", "pybind11")]


def attempt(*command):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})


def run(*command):
    done = attempt(*command)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(source, folder, *settings):
    run("cmake", "-S", source, "-B", folder, "-GNinja", EIGEN, *NO_PYTHON, *settings)
    run("cmake", "--build", folder)


def examples():
    """A C++ test for each page, made of its examples in order."""
    lines = ["#undef NDEBUG", "#include <cassert>", '#include "check.hpp"']
    tests = []
    for number, page in enumerate([ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]):
        text = page.read_text()
        body = ""
        for block in re.finditer(r"^```cpp\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            line = text.count("\n", 0, block.start(1)) + 1
            lines += re.findall(r"#include .*", block[1])
            body += f'#line {line} "{page.name}"\n' + re.sub(r"#include .*", "", block[1])
        if body:
            tests.append(f"TEST(manual_{number}) {{\n{body}}}")
    assert tests
    return "\n".join([*lines, *tests, ""])


def build_tests(folder, compiler, sanitizers):
    if not shutil.which(compiler):
        assert "CI" not in os.environ, f"CI must install {compiler}"
        pytest.skip(f"{compiler} is not installed")
    (folder / "examples.cpp").write_text(examples())
    build(
        ROOT,
        folder,
        "-DSOUTHWELL_TESTS=ON",
        f"-DCMAKE_CXX_COMPILER={compiler}",
        f"-DSOUTHWELL_SANITIZE={sanitizers}",
        f"-DSOUTHWELL_EXAMPLES={folder / 'examples.cpp'}",
    )
    return folder / "tests/cpp/southwell_tests"


def can_sanitize_threads(folder):
    """ThreadSanitizer cannot start under some kernels' address layouts."""
    source, program = folder / "empty.cpp", folder / "empty"
    source.write_text("int main() {}")
    return (
        shutil.which("clang++")
        and attempt("clang++", "-fsanitize=thread", source, "-o", program).returncode == 0
        and all(attempt(program).returncode == 0 for _ in range(20))
    )


def test_without_sanitizers(tmp_path):
    assert run(build_tests(tmp_path, "c++", "")).endswith(" 0 failed\n")


@pytest.mark.slow
def test_gcc_with_address_and_undefined_behaviour_sanitizers(tmp_path):
    assert run(build_tests(tmp_path, "g++", "address,undefined")).endswith(" 0 failed\n")


@pytest.mark.slow
def test_clang_with_thread_sanitizer(tmp_path):
    sanitizer = "thread" if can_sanitize_threads(tmp_path) else ""
    assert run(build_tests(tmp_path, "clang++", sanitizer)).endswith(" 0 failed\n")
    if not sanitizer:
        pytest.skip("the tests pass with Clang, but ThreadSanitizer does not run on this machine")


def from_an_installation(folder):
    build(ROOT, folder / "library")
    run("cmake", "--install", folder / "library", "--prefix", folder / "prefix")
    shutil.rmtree(folder / "library")
    return f"-Dsouthwell_ROOT={folder / 'prefix'}"


def from_a_checkout(folder):
    return f"-DSOUTHWELL_SOURCE={ROOT}"


def from_the_wheel(folder):
    return "-Dsouthwell_DIR=" + run(sys.executable, "-m", "southwell", "--cmake-dir").strip()


@pytest.mark.slow
@pytest.mark.parametrize("locate", [from_an_installation, from_a_checkout, from_the_wheel])
def test_the_example_project_links_and_runs(locate, tmp_path):
    project = shutil.copytree(ROOT / "cpp/example", tmp_path / "project")
    build(project, tmp_path / "build", locate(tmp_path))
    assert run(tmp_path / "build/example").count("Converged") == 2
