"""A pytest plugin: `--share N` runs every Nth case of each file, for a broad but short run."""

from itertools import groupby


def pytest_addoption(parser):
    parser.addoption("--share", type=int, default=1, metavar="N", help="run every Nth case")


def pytest_collection_modifyitems(config, items):
    files = groupby(items, lambda item: item.path)
    items[:] = [item for _, cases in files for item in list(cases)[:: config.getoption("share")]]
