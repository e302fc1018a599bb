"""A pytest plugin, for a Python so new that some peers have no wheel: under `-p absent`, a test is
skipped when it first calls a peer that is not installed."""

import sys
from importlib.util import find_spec

import pytest

PEERS = ["cvxpy", "glum", "ot", "skimage", "skimage.restoration", "skimage.transform"]


class Absent:
    def __init__(self, peer):
        self.peer = peer

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return self

    def __call__(self, *arguments, **keywords):
        pytest.skip(f"{self.peer} is not installed")


sys.modules.update({name: Absent(name) for name in PEERS if not find_spec(name.split(".")[0])})
