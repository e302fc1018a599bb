"""A pytest plugin: `--share N` runs every Nth case of each file, for a broad but short run."""

from itertools import groupby


def pytest_addoption(parser):
    parser.addoption("--share", type=int, default=1, metavar="N", help="run every Nth case")
    parser.addoption("--share-seed", type=int, default=0, help="chooses the first of those cases")


def pytest_collection_modifyitems(config, items):
    step, seed = config.getoption("share"), config.getoption("share_seed")
    files = [list(cases) for _, cases in groupby(items, lambda item: item.path)]
    items[:] = [item for cases in files for item in cases[seed % min(step, len(cases)) :: step]]
