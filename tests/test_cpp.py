"""Builds and runs the C++ tests and the example, so that one command covers both languages."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parent.parent
EIGEN = f"-DCMAKE_PREFIX_PATH={sysconfig.get_path('platlib')}"


def run(*command):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def configure(source, build, *settings):
    run("cmake", "-S", source, "-B", build, "-GNinja", EIGEN, *settings)


def test_cpp(tmp_path):
    configure(ROOT, tmp_path, "-DSOUTHWELL_TESTS=ON")
    run("cmake", "--build", tmp_path)
    run("ctest", "--test-dir", tmp_path, "--output-on-failure", "--no-tests=error")


def test_the_example_links_against_the_installed_wheel(tmp_path):
    found = run(sys.executable, "-m", "southwell", "--cmake-dir").strip()
    configure(ROOT / "cpp/example", tmp_path, f"-Dsouthwell_DIR={found}")
    run("cmake", "--build", tmp_path)
    assert run(tmp_path / "example").count("Converged") == 2
