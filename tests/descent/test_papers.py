"""A quick part of the papers' experiments. `python -m bench.descent` runs them all."""

import numpy as np
import pytest

from bench.descent import hua_yamashita, konnov, peers, tseng_yun
from bench.descent.functions import FUNCTIONS

ROWS = {str(row): row for row in tseng_yun.rows()}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_derivatives_of_the_test_functions(function):
    x, steps = np.random.default_rng(0).uniform(-1, 1.5, 12), 1e-5 * np.eye(12)
    at = function.value_and_gradient
    slopes = [(at(x + d)[0] - at(x - d)[0]) / 2e-5 for d in steps]
    bends = [(at(x + d)[1] - at(x - d)[1])[j] / 2e-5 for j, d in enumerate(steps)]
    np.testing.assert_allclose(at(x)[1], slopes, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(function.hess_diag(x), bends, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", ["ER 10", "ER 100", "EPS 1", "EPS 10", "EPS 100", "LFR 1"])
@pytest.mark.parametrize("key", "rq")
def test_tseng_yun_iteration_counts(name, key):
    result = tseng_yun.run(ROWS[name], tseng_yun.RULES[key], accelerate=False)
    assert result.n_iter == int(ROWS[name].published[f"iterations_{key}"])


@pytest.mark.parametrize(
    "name", ["BT 0.1", "LR1 1", "LR1Z 10", "EG2 1", "QUARTC 1", "DIXON3DQ 0.1", "TRIDIA 1"]
)
@pytest.mark.parametrize("rule", tseng_yun.RULES.values())
def test_tseng_yun_objectives(name, rule):
    result = tseng_yun.run(ROWS[name], rule, accelerate=True)
    assert result.objective == pytest.approx(float(ROWS[name].published["q"]), rel=5e-6)


@pytest.mark.parametrize("name", [name for name, row in ROWS.items() if row.function.convex])
def test_minimize_solves_the_convex_rows_by_default(name):
    published = float(ROWS[name].published["q"])
    assert peers.ours(ROWS[name]).objective == pytest.approx(published, rel=5e-6)
    assert peers.ours(ROWS[name], diagonal=True).objective == pytest.approx(published, rel=5e-6)


@pytest.mark.parametrize(("series", "name"), konnov.EXCESS)
def test_konnov_counts(series, name):
    counts = [konnov.run(series, name, n).n_iter for n in konnov.SIZES[:5]]
    published = np.array(konnov.ITERATIONS[series, name][:5])
    assert counts == list(published - konnov.EXCESS[series, name])


def test_konnov_thresholds_save_derivatives():
    work = {name: konnov.run(2, name, 40).counts["derivatives"] for name in konnov.RULES}
    assert work["DS1"] < work["GDS"] < work["MDS"] / 5


def test_hua_yamashita_patterns():
    def counts(method):
        return hua_yamashita.run(hua_yamashita.TALL_LARGE, method).counts

    icd, newton = hua_yamashita.icd, counts(hua_yamashita.cgd())
    tight, loose = counts(icd(decay=0.1)), counts(icd(decay=0.8))
    assert tight["updates"] == loose["updates"] == newton["updates"]
    assert tight["derivatives"] > loose["derivatives"] > newton["derivatives"]
    assert tight["functions"] > loose["functions"] == newton["functions"]
    assert counts(icd(omega=0.6))["updates"] < loose["updates"] < counts(icd(omega=1.5))["updates"]
    secant, identity = counts(icd(scaling="secant")), counts(hua_yamashita.cgd("identity"))
    assert secant["updates"] <= 1.1 * newton["updates"] < identity["updates"]
