"""Builds and runs the C++ tests and the manual's C++ examples, and links in each way."""

import re
import shutil

import pytest

from native.building import (
    EIGEN,
    ROOT,
    STRICT,
    attempt,
    build,
    configuring,
    cpp_examples,
    installed,
    link_flags,
    need,
    run,
)
from southwell._engine import ENGINE_NAME

OTHER_ABI = "-march=x86-64-v3" if ENGINE_NAME == "avx2" else "-DEIGEN_MAX_ALIGN_BYTES=32"
EXAMPLE, OTHER = (f"CMakeFiles/{name}.dir/{name}.cpp.o" for name in ("example", "other"))


def test_on_the_installed_engine(tmp_path):
    sources = sorted(ROOT.glob("tests/cpp/*.cpp"))
    unit = tmp_path / "tests.cpp"
    unit.write_text(cpp_examples() + "".join(f'#include "{source}"\n' for source in sources))
    flags = ["-std=c++20", *STRICT, "-DSOUTHWELL_COMPILED", f"-DSOUTHWELL_ENGINE={ENGINE_NAME}"]
    flags += ["-march=x86-64-v3"] if ENGINE_NAME == "avx2" else []
    folders = [f"-I{ROOT / 'cpp/include'}", f"-I{ROOT / 'tests/cpp'}", "-isystem", EIGEN]
    [engine] = installed().glob(f"lib/*southwell_{ENGINE_NAME}-*")
    run("c++", *flags, *folders, unit, engine, *link_flags(), "-pthread", "-o", tmp_path / "tests")
    assert run(tmp_path / "tests").endswith(" 0 failed\n")


def project(folder, lines=""):
    source = shutil.copytree(ROOT / "cpp/example", folder / "project")
    with (source / "CMakeLists.txt").open("a") as file:
        file.write(lines)
    return source


def solves(program):
    return run(program).count("Converged") == (1 if program.name == "example_c" else 2)


def uses_the_library(file):
    return " U southwell::" in run("nm", "--demangle", file)


def can_sanitize_threads(folder):
    """ThreadSanitizer cannot start under some kernels' address layouts."""
    source, program = folder / "empty.cpp", folder / "empty"
    source.write_text("int main() {}")
    built = attempt("clang++", "-fsanitize=thread", source, "-o", program).returncode == 0
    return built and all(attempt(program).returncode == 0 for _ in range(20))


@pytest.mark.slow
def test_a_checkout_with_clang_and_thread_sanitizer(tmp_path):
    need("clang++")
    sanitizer = "-fsanitize=thread" if can_sanitize_threads(tmp_path) else ""
    (tmp_path / "examples.cpp").write_text(cpp_examples())
    log = build(
        project(tmp_path),
        tmp_path / "build",
        f"-DSOUTHWELL_SOURCE={ROOT}",
        "-DSOUTHWELL_TESTS=ON",
        f"-DSOUTHWELL_EXAMPLES={tmp_path / 'examples.cpp'}",
        "-DCMAKE_C_COMPILER=clang",
        "-DCMAKE_CXX_COMPILER=clang++",
        f"-DCMAKE_C_FLAGS={sanitizer}",
        f"-DCMAKE_CXX_FLAGS=-O0 {sanitizer}",
    )
    assert log.count("unity_working_set") == 1 and "compiles the engine again" not in log
    assert solves(tmp_path / "build/example") and solves(tmp_path / "build/example_c")
    assert run(tmp_path / "build/southwell/tests/cpp/southwell_tests").endswith(" 0 failed\n")
    if not sanitizer:
        pytest.skip("the tests pass with Clang, but ThreadSanitizer does not run on this machine")


def with_flags_of_its_own(folder, compiler):
    """Each flag of `example` changes the ABI, and the engine would fail the project's warnings."""
    lines = f"""
    target_compile_options(example PRIVATE {OTHER_ABI} -fsanitize=address)
    target_link_options(example PRIVATE -fsanitize=address)
    add_executable(other other.cpp)
    target_link_libraries(other PRIVATE southwell::southwell)
    """
    source = project(folder, lines)
    shutil.copy(source / "example.cpp", source / "other.cpp")
    flags = "-DCMAKE_CXX_FLAGS=-O0 -Wshadow -Wconversion -Werror"
    found = f"-Dsouthwell_DIR={installed('--cmake-dir')}"
    run(*configuring(source, folder / "build", found, flags, f"-DCMAKE_CXX_COMPILER={compiler}"))
    return source, folder / "build"


@pytest.mark.slow
def test_gcc_gives_the_library_the_abi_of_its_first_target(tmp_path):
    source, folder = with_flags_of_its_own(tmp_path, "g++")
    run("cmake", "--build", folder, "--target", EXAMPLE)
    assert uses_the_library(folder / EXAMPLE)
    (source / "other.cpp").write_text("#include <southwell/core/config.hpp>\n")
    assert "compiles the engine again" in run("cmake", "--build", folder, "--target", OTHER)


@pytest.mark.slow
def test_the_wheel_serves_targets_whose_flags_differ(tmp_path):
    need("clang++")
    source, folder = with_flags_of_its_own(tmp_path, "clang++")
    log = run("cmake", "--build", folder, "--parallel", "2")
    assert log.count("unity_working_set") == 1
    assert all(solves(folder / program) for program in ("example", "example_c", "other"))
    # `other` has its own engine, none of which may clash with that of a second file.
    assert uses_the_library(folder / EXAMPLE) and not uses_the_library(folder / OTHER)
    assert re.findall(r" [TDBR] (\S+)", run("nm", folder / OTHER)) == ["main"]
    (source / "example.cpp").touch()
    assert run("cmake", "--build", folder).count("Building") == 1


def test_the_include_path_alone_brings_the_sources():
    """They are those of `other` above."""
    folders = [f"-I{installed() / 'include'}", "-isystem", EIGEN]
    read = run("c++", "-std=c++20", "-MM", *folders, ROOT / "cpp/example/example.cpp")
    sources = list(installed().glob("include/southwell/*/*.cpp"))
    assert sources and all(str(source) in read for source in sources)


def install_without_a_build(folder):
    run(*configuring(ROOT, folder / "library"))
    run("cmake", "--install", folder / "library", "--prefix", folder / "prefix")
    shutil.rmtree(folder / "library")
    return f"-Dsouthwell_ROOT={folder / 'prefix'}"


@pytest.mark.slow
def test_an_installation_links_and_runs(tmp_path):
    need("clang++")
    settings = ["-DCMAKE_CXX_COMPILER=clang++", "-DCMAKE_CXX_FLAGS=-O0"]
    build(project(tmp_path), tmp_path / "build", install_without_a_build(tmp_path), *settings)
    assert solves(tmp_path / "build/example")


def test_an_installation_needs_no_build_and_has_the_files_of_the_wheel(tmp_path):
    found = install_without_a_build(tmp_path)

    def files(prefix):
        found = (path for part in ("include", "share") for path in (prefix / part).rglob("*"))
        return {path.relative_to(prefix) for path in found}

    assert files(tmp_path / "prefix") == files(installed())
    run(*configuring(ROOT / "cpp/example", tmp_path / "build", found))
    targets = run("ninja", "-C", tmp_path / "build", "-t", "targets", "all")
    assert re.findall(r"^(\w+): \w+_EXECUTABLE_LINKER", targets, re.MULTILINE) == ["example"]


@pytest.mark.parametrize(
    ("languages", "arguments", "outcome"),
    [
        ("C", "", "found"),
        ("CXX", "REQUIRED", "found"),
        ("CXX", "COMPONENTS c", "found"),
        ("CXX", "", "missing"),
        ("CXX", "COMPONENTS cxx", "missing"),
    ],
)
def test_only_the_cpp_target_needs_eigen(languages, arguments, outcome, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""
    cmake_minimum_required(VERSION 3.20)
    project(user {languages})
    find_package(southwell CONFIG {arguments})
    if(southwell_FOUND AND TARGET southwell::c)
      message(STATUS "outcome: found")
    elseif(southwell_NOT_FOUND_MESSAGE MATCHES Eigen)
      message(STATUS "outcome: missing")
    endif()
    """)
    found = f"-Dsouthwell_DIR={installed('--cmake-dir')}"
    assert f"outcome: {outcome}" in run(*configuring(tmp_path, tmp_path / "b", found, eigen=False))
