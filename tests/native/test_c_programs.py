"""Programs in C and Rust, linked with the installed library."""

import re
import shutil

import pytest

from native.building import ROOT, STRICT, attempt, build, examples, installed, link_flags, need, run
from southwell._engine import ENGINE_NAME


def compiled(source, folder, *flags):
    program = folder / "program"
    include = f"-I{installed() / 'include'}"
    run("cc", "-std=c99", "-pedantic", *STRICT, include, source, *flags, "-o", program)
    return program


def test_the_example_project_needs_no_eigen(tmp_path):
    found = f"-Dsouthwell_DIR={installed('--cmake-dir')}"
    build(ROOT / "cpp/example", tmp_path, found, eigen=False)
    assert re.match(rf"Converged .* \({ENGINE_NAME} engine\)", run(tmp_path / "example_c"))
    assert "(baseline engine)" in run(tmp_path / "example_c", SOUTHWELL_ENGINE="baseline")
    refused = attempt(tmp_path / "example_c", SOUTHWELL_ENGINE="x")
    assert refused.returncode == 1 and "SOUTHWELL_ENGINE can be" in refused.stderr


@pytest.mark.parametrize("flags", [[], ["-O2", "-march=native", "-fsanitize=address,undefined"]])
def test_the_manual(flags, tmp_path):
    includes, bodies = examples("c")
    source = tmp_path / "manual.c"
    blocks = [f"{{\n{body}}}" for body in bodies]
    source.write_text("\n".join([*includes, "int main(void) {", *blocks, "}\n"]))
    run(compiled(source, tmp_path, *flags, *link_flags()))


def test_the_library_can_move_away_from_python_and_names_a_missing_engine(tmp_path):
    lib = shutil.copytree(installed() / "lib", tmp_path / "lib")
    program = compiled(ROOT / "cpp/example/example.c", tmp_path, f"-L{lib}", "-lsouthwell")
    assert "Converged" in run(program, LD_LIBRARY_PATH=str(lib))
    assert not any("python" in run("ldd", file).lower() for file in lib.iterdir())
    for engine in lib.glob("*southwell_*"):
        engine.unlink()
    assert "has no engine that runs here" in attempt(program, LD_LIBRARY_PATH=str(lib)).stderr


def test_the_libraries_export_no_symbol_that_a_program_could_share():
    def exported(file):
        return set(run("nm", "-D", "--defined-only", "--format=just-symbols", file).split())

    header = (installed() / "include/southwell/southwell.h").read_text()
    functions = set(re.findall(r"\b(southwell_\w+)\(", header))
    assert exported(installed() / "lib/libsouthwell.so") == functions
    for engine in installed().glob("lib/libsouthwell_*"):
        own = r"_Z[A-Z]+9southwell(4avx2|8baseline)"
        assert {name for name in exported(engine) if not re.match(own, name)} == functions


def test_rust(tmp_path):
    need("rustc")
    lib, program = installed() / "lib", tmp_path / "example"
    rpath = f"-Clink-arg=-Wl,-rpath,{lib}"
    run("rustc", "--edition=2021", ROOT / "cpp/example/example.rs", "-L", lib, rpath, "-o", program)
    assert run(program).splitlines() == [
        "Ok([1.500, 0.000])",
        'Err("b[1] is nan; every entry must be finite: drop or impute it")',
    ]
