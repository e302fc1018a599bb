"""How the problems are drawn.

Hypothesis draws a structure and a seed, and NumPy fills in the numbers, which is many times faster
than drawing each. SOUTHWELL_EXAMPLES is the number of problems in all, and SOUTHWELL_SEED gives
other ones.
"""

import os
import warnings
import zlib
from collections import Counter
from types import SimpleNamespace

import numpy as np
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

import southwell as sw
from support import STORAGES

EXAMPLES = int(os.environ.get("SOUTHWELL_EXAMPLES", 5000))
SIDES = np.array(
    [(-np.inf, np.inf), (0, np.inf), (-np.inf, -0.125), (-0.5, 0.25), (1 / 64, 1 / 64)]
)

drawn = Counter()  # by test, for the summary of the run


def for_all(share, **choices):
    """Runs check(case, rng) on a share of the problems. `case` has one of each list of choices."""
    fields = {name: st.sampled_from(options) for name, options in choices.items()}

    def decorate(check):
        def test():
            failures = []

            @seed(int(os.environ.get("SOUTHWELL_SEED", 0)))
            @settings(
                max_examples=max(round(share * EXAMPLES), 1),
                database=None,
                deadline=None,
                suppress_health_check=list(HealthCheck),
            )
            @given(st.tuples(*fields.values(), st.integers(0, 2**32)))
            def draw(values):
                drawn[check.__name__] += 1
                # A seed does not shrink, and one failure should not end a long run.
                try:
                    replay(test, values)
                except Exception as error:
                    failures.append(error)

            draw()
            if failures:
                raise ExceptionGroup(f"{len(failures)} problems failed", failures[:10])

        test.check, test.choices = check, choices
        return test

    return decorate


def run(check, case):
    # Hypothesis reuses seeds, so the structure goes into the numbers too.
    rng = np.random.default_rng(zlib.crc32(repr(case).encode()))
    try:
        with warnings.catch_warnings(action="ignore", category=sw.ConvergenceWarning):
            check(SimpleNamespace(**case), rng)
    except Exception as error:
        error.add_note(f"Repeat with run({check.__name__}.check, {case})")
        raise


def replay(test, values):
    """Runs one problem of a `for_all` test, from the values of its choices and then its seed."""
    run(test.check, dict(zip([*test.choices, "seed"], values, strict=True)))


def maybe(rng, chance=0.3):
    return bool(rng.random() < chance)


def pick(rng, options):
    return options[rng.integers(len(options))]


def awkward_matrix(rng, rows, cols):
    """It may be correlated, integer, sparse, off centre and rank-deficient, all at once."""
    A = rng.standard_normal((rows, cols)) + maybe(rng) * 3 * rng.standard_normal((rows, 1))
    A = (np.round(A) if maybe(rng) else A) * (rng.random(A.shape) < pick(rng, [0.2, 1]))
    A += maybe(rng, 0.15) * rng.choice([0, 1, 100], cols)
    if maybe(rng):
        A[:, -1] = A[:, 0]
    return A


def row_weights(rng, rows):
    return np.append(1.0, rng.integers(4, size=rows - 1)) if maybe(rng) else np.ones(rows)


def coarse(values, bits=8):
    """Rounds to a few binary digits, so that sums of products are exact."""
    return np.round(values * 2.0**bits) / 2.0**bits


def with_products(A, u, wanted):
    """A with its first row changed so that A'u is as wanted: exactly, if u[0] is a power of 2."""
    A = coarse(A)
    A[0] += (wanted - A.T @ u) / u[0]
    return A


def balance_last_row(weights, slopes):
    """Makes the weighted slopes sum to 0 exactly, as an intercept requires."""
    rest = weights[:-1] @ slopes[:-1]
    weights[-1], slopes[-1] = 8 * abs(rest), -np.copysign(1 / 8, rest)


def units(rng, size=None):
    """Powers of 2, which change no digit."""
    return 2.0 ** rng.integers(-30, 30, size)


def two_storages(rng):
    stores = list(STORAGES.values())
    return [stores[k] for k in rng.permutation(len(stores))[:2]]


class Untouched:
    """Checks on leaving that the arrays, dense or sparse, are as they were."""

    def __init__(self, *arrays):
        self.arrays = [a.data if hasattr(a, "nnz") else a for a in arrays]

    def __enter__(self):
        self.before = [array.tobytes() for array in self.arrays]

    def __exit__(self, *_):
        assert [array.tobytes() for array in self.arrays] == self.before


def assert_true_gaps(points, upper_bound, rounding):
    """No lower bound on the optimum may exceed the objective of a feasible point."""
    assert max(now.objective - now.gap for now in points) <= upper_bound + rounding
