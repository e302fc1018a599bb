"""Survival data, and the partial likelihood written out risk set by risk set."""

import numpy as np
from scipy import special


def draw(rng, rows, cols, *, tied=False, entries=False, strata=0, weighted=False):
    """A, and the arguments of the loss."""
    A = rng.standard_normal((rows, cols))
    time = rng.exponential(np.exp(-A[:, 0] + 0.5 * A[:, -1]))
    time = np.ceil(4 * time) if tied else time
    given = {"time": time, "event": rng.random(rows) < 0.7}
    given["event"][0] = True
    if entries:
        given["start"] = np.floor(time * rng.random(rows)) if tied else time * rng.random(rows)
    if strata:
        given["strata"] = rng.integers(0, strata, rows)
    if weighted:
        given["sample_weight"] = rng.choice([0, 0.5, 1, 3.0], rows)
        given["sample_weight"][0] = 1
    return A, given


def risk_sets(time, event, sample_weight=None, start=None, strata=None, ties=None):
    """For each time with events, which rows are at risk and which have the event."""
    counts = np.ones(len(time), bool) if sample_weight is None else sample_weight > 0
    strata = np.zeros(len(time)) if strata is None else strata
    start = np.full(len(time), -np.inf) if start is None else start
    is_event = (event == 1) & counts
    for stratum, t in sorted(set(zip(strata[is_event], time[is_event], strict=True))):
        at_risk = counts & (strata == stratum) & (start < t) & (t <= time)
        yield at_risk, at_risk & is_event & (time == t)


def terms(**given):
    """Each term's weight, its factor on each row's risk, and the weights of the events."""
    w = given.get("sample_weight", np.ones(len(given["time"])))
    weights, factors = [], []
    for at_risk, tied in risk_sets(**given):
        for gone in range(tied.sum()):
            share = gone / tied.sum() if given.get("ties", "efron") == "efron" else 0
            weights.append(w[tied].mean())
            factors.append(w * at_risk * (1 - share * tied))
    return np.array(weights) / w.sum(), np.array(factors), w * given["event"] / w.sum()


def loss(z, given):
    """The value and the gradient."""
    weights, factors, observed = terms(**given)
    with np.errstate(divide="ignore"):
        logs = z + np.log(factors)
    value = weights @ special.logsumexp(logs, axis=1) - observed @ z
    return value, weights @ special.softmax(logs, axis=1) - observed
