"""Runs compilers and CMake. As a script, it prints the manual's C++ examples as tests."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SITE = Path(sysconfig.get_path("platlib"))
EIGEN = SITE / "cmeel.prefix/include/eigen3"
STRICT = ["-Wall", "-Wextra", "-Werror"]


def attempt(*command, **variables):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = os.environ | {"PATH": path} | variables
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def run(*command, **variables):
    done = attempt(*command, **variables)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def need(program):
    if not shutil.which(program):
        assert "CI" not in os.environ, f"CI must install {program}"
        pytest.skip(f"{program} is not installed")


@cache
def installed(option="--prefix"):
    return Path(run(sys.executable, "-m", "southwell", option).strip())


def link_flags():
    lib = installed() / "lib"
    return [f"-L{lib}", f"-Wl,-rpath,{lib}", "-lsouthwell"]


def configuring(source, folder, *settings, eigen=True):
    """The command. No build from CMake may need Python."""
    absent = ["Python", "pybind11", *([] if eigen else ["Eigen3"])]
    hidden = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in absent]
    places = ["-S", source, "-B", folder, f"-DCMAKE_PREFIX_PATH={SITE}"]
    return ["cmake", "-GNinja", *places, *hidden, *settings]


def build(source, folder, *settings, eigen=True):
    run(*configuring(source, folder, *settings, eigen=eigen))
    return run("cmake", "--build", folder, "--parallel", str(os.cpu_count()))


def examples(language):
    """The includes of all pages, and the code of each page that has any."""
    includes, bodies = [], []
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        text, body = page.read_text(), ""
        for block in re.finditer(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            line = text.count("\n", 0, block.start(1)) + 1
            includes += re.findall(r"#include .*", block[1])
            body += f'#line {line} "{page.name}"\n' + re.sub(r"#include .*", "", block[1])
        bodies += [body] if body else []
    assert bodies
    return ["#undef NDEBUG", "#include <assert.h>", *includes], bodies


def cpp_examples():
    includes, bodies = examples("cpp")
    tests = [f"TEST(manual_{number}) {{\n{body}}}" for number, body in enumerate(bodies)]
    return "\n".join(['#include "check.hpp"', *includes, *tests, ""])


if __name__ == "__main__":
    print(cpp_examples())
