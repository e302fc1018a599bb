"""No false claim about a Cox or multi-task model, by the exact judge."""

import re
from dataclasses import replace
from decimal import Decimal
from types import SimpleNamespace

import numpy as np

import southwell as sw
from models import survival
from properties import exact
from properties.designs import condition, signal
from properties.drawing import for_all, maybe, pick, two_storages
from properties.test_conditioning import PENALTIES, SHAPES, penalty_scales, realistic_model

MODELS = {**SHAPES, "rows": [12, 25], "loss": ["Squared"], "penalty": PENALTIES[:-1]}


class PartialLikelihood(exact.LinearModel):
    def __init__(self, model, given, scales):
        super().__init__(replace(model, weights=0 * model.weights + 1), scales)
        weights, factors, _ = survival.terms(**given)
        w = exact.exact(model.weights)
        self.factors, self.observed = (
            exact.exact(factors),
            w * exact.exact(given["event"]) / w.sum(),
        )
        # The weights of the terms must sum to those of their events exactly.
        self.weights, done = exact.exact(weights), 0
        for _, tied in survival.risk_sets(**given):
            self.weights[done : done + tied.sum()] = self.observed[tied].sum() / int(tied.sum())
            done += tied.sum()

    def smooth(self, x):
        z = self.A @ x + self.offset
        value, expected, shares = -self.observed @ z, 0 * z, []
        for weight, factors in zip(self.weights, self.factors, strict=True):
            rows = np.flatnonzero(factors)
            top = z[rows].max()
            risks = factors[rows] * np.frompyfunc(exact._exp, 1, 1)(z[rows] - top)
            value += weight * (top + risks.sum().ln(exact.SHORT))
            shares.append((weight, rows, risks / risks.sum()))
            expected[rows] += weight * shares[-1][2]

        def hessian(face, damping):
            total = 0
            for weight, rows, p in shares:
                B = self.A[np.ix_(rows, face)]
                B = B - p @ B
                total = total + weight * (B.T * (p + damping)) @ B
            return total

        return value, (expected - self.observed) @ self.A, hessian


class Tasks(exact.LinearModel):
    """As one least-squares problem on a block-diagonal matrix."""

    def __init__(self, model, Y, scales):
        tasks, cols = Y.shape[1], model.A.shape[1]
        A = np.kron(np.eye(tasks), np.c_[model.A, np.ones((len(Y), int(model.intercept)))])
        width = A.shape[1] // tasks

        def spread(values, rest=0):
            return np.tile(np.append(np.broadcast_to(values, cols), [rest] * (width - cols)), tasks)

        stacked = replace(
            model,
            A=A,
            y=Y.T.ravel(),
            weights=np.tile(model.weights, tasks),
            offset=np.zeros(Y.size),
            l1=spread(model.l1),
            l2=spread(model.l2),
            linear=np.zeros(A.shape[1]),
            bounds=np.array([spread(model.bounds[0], -np.inf), spread(model.bounds[1], np.inf)]),
            intercept=False,
            groups=tuple(
                ([j + k * width for k in range(tasks) for j in members], weight)
                for members, weight in model.groups
                if weight
            ),
        )
        super().__init__(stacked, spread(scales, 1))
        self.w = self.w * tasks


def posed(model, loss, store):
    return sw.Problem(
        store(model.A),
        loss,
        l1=model.l1,
        l2=model.l2,
        bounds=model.bounds,
        offset=model.offset if model.offset.any() else None,
        intercept=model.intercept,
        standardize=model.standardize,
        **model._grouping(),
    )


def check(judge, x, model, result, seen, frozen):
    """Returns the least objective found."""
    objective, lowest = judge(x), judge.lowest(x, frozen)
    slack = Decimal("1e-11") * judge.penalty(x) * model.standardize + Decimal("1e-40")
    if result.gap < np.inf:
        assert abs(objective - Decimal(result.objective)) <= Decimal(result.gap) + slack
    assert objective - lowest <= Decimal(result.gap) + slack
    for now in [] if frozen else seen:
        assert now.gap == np.inf or Decimal(now.objective) - Decimal(now.gap) <= lowest + slack
    return lowest


def named_dependent(result):
    found = re.search(r"To rounding, (.*?)( and \d+ more)? depend", result.message)
    return [int(j) for j in re.findall(r"\d+", found[1])] if found else []


def survival_model(case, rng):
    model = replace(realistic_model(case, rng), intercept=False)
    time = rng.exponential(np.exp(-signal(rng, model.A) * pick(rng, [0.3, 1])))
    time = np.ceil(3 * time) if maybe(rng) else time
    given = {"time": time, "event": np.append(True, rng.random(case.rows - 1) < 0.8)}
    given |= {"sample_weight": model.weights, "ties": pick(rng, ["efron", "breslow"])}
    if maybe(rng):
        given["start"] = time * rng.uniform(-1, 0.9, case.rows)
    if maybe(rng):
        given["strata"] = rng.integers(2, size=case.rows)
    return model, given


def assert_monotone(model, given, ray):
    assert not ray[(model.l1 > 0) | (model.l2 > 0)].any()
    assert not any(ray[members].any() for members, weight in model.groups if weight)
    assert np.all(np.isinf(np.where(ray > 0, *model.bounds[::-1])) | (ray == 0))
    falls = False
    for at_risk, tied in survival.risk_sets(**given):
        for event in np.flatnonzero(tied):
            # A row is held against the last of the events, to the rounding of that pair's terms.
            moves = exact.moves_along(model.A[event] - model.A[at_risk], ray)
            sizes = (abs(model.A[at_risk, None] - model.A[given["event"]]) @ abs(ray)).max(axis=1)
            assert (moves >= -2 * exact.DATA_ROUNDING * sizes).all()
            falls |= (moves > 0).any()
    assert falls


@for_all(0.04, **MODELS)
def test_cox(case, rng):
    (model, given), seen = survival_model(case, rng), []
    problem = posed(model, sw.losses.Cox(**given), two_storages(rng)[0])
    result = sw.solve(problem, callback=seen.append if maybe(rng) else None)
    assert model.holds(result.x) and result.intercept == 0
    if result.status == "unbounded":
        return assert_monotone(model, given, result.ray)
    groups = tuple(group for group in model.groups if group[1])
    judge = PartialLikelihood(replace(model, groups=groups), given, penalty_scales(model))
    check(judge, exact.exact(result.x), model, result, seen, named_dependent(result))
    level = 1e-14 * np.max(abs(model.A) @ abs(result.x))  # of an objective that tends to 0
    assert result.gap <= max(1e-6 * abs(result.objective), level) or not result.success
    # Few events per column are all but monotone, and are fitted only far out.
    is_tame = np.ptp(model.A @ result.x) < 20 and np.ptp(model.weights) == 0
    assert result.success or not is_tame or condition(model.A) > 1e6


@for_all(0.03, **MODELS | {"penalty": ["rows", "rows", *PENALTIES[1:-1]]})
def test_multi_task(case, rng):
    has_rows, seen = case.penalty == "rows", []
    kind = SimpleNamespace(**vars(case) | {"penalty": "l1" if has_rows else case.penalty})
    model = realistic_model(kind, rng)
    model = replace(model, offset=0 * model.offset)
    if has_rows:
        norms = tuple(([j], l1) for j, l1 in enumerate(model.l1))
        model = replace(model, l1=0 * model.l1, groups=norms)
    Y = np.c_[model.y, signal(rng, model.A) + rng.standard_normal(case.rows)]
    problem = posed(model, sw.losses.MultiTask(Y, model.weights), two_storages(rng)[0])
    result = sw.solve(problem, callback=seen.append if maybe(rng) else None)
    assert all(map(model.holds, result.x))
    cols = model.A.shape[1]
    width = cols + model.intercept
    x = np.c_[result.x, result.intercept][:, :width].ravel()
    named = {j % cols if j < 2 * cols else cols for j in named_dependent(result)}
    frozen = [j + k * width for j in named for k in range(2)]
    judge = Tasks(model, Y, penalty_scales(model))
    check(judge, exact.exact(x), model, result, seen, frozen)
    is_tame = condition(model.A, model.weights, model.intercept) < 1e7 and case.design != "outliers"
    assert result.success or not is_tame
