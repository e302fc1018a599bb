"""Builds and runs the C++ tests, so that one command covers both languages."""

import os
import subprocess
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_cpp(tmp_path):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    eigen = f"-DCMAKE_PREFIX_PATH={sysconfig.get_path('platlib')}"
    for command in (
        ["cmake", "-S", ROOT, "-B", tmp_path, "-GNinja", "-DSOUTHWELL_TESTS=ON", eigen],
        ["cmake", "--build", tmp_path],
        ["ctest", "--test-dir", tmp_path, "--output-on-failure", "--no-tests=error"],
    ):
        done = subprocess.run(
            command, capture_output=True, text=True, env=os.environ | {"PATH": path}
        )
        assert done.returncode == 0, done.stdout + done.stderr
