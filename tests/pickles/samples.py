"""One object of each stored kind. Run this to store them once for each new format:

PYTHONPATH=tests python -m pickles.samples
"""

import pickle
from pathlib import Path

import numpy as np

import southwell as sw
from hard_inputs.catalogue import ENTRIES, REAL, SURVIVAL, A
from southwell._storage import FORMAT_VERSION, Stored
from southwell.estimators import Lasso

FOLDER = Path(__file__).parent


def samples():
    found = [thing for entry in ENTRIES if isinstance(thing := entry(), Stored)]
    labels = [0, 1, 1]
    found += [
        getattr(sw.losses, name)(labels)
        for name in sw.losses.__all__
        if name not in ("Cox", "Custom", "Gamma", "Loss", "MultiTask", "NegativeBinomial")
    ]
    found += [sw.losses.Gamma([1, 2], [3, 1]), sw.losses.NegativeBinomial(labels, theta=2)]
    found += [sw.losses.MultiTask(A), sw.penalties.MCP(2), sw.penalties.SCAD()]
    cox = sw.losses.Cox(*SURVIVAL.T, start=REAL - 20, strata=REAL > 0, ties="breslow")
    found += [
        sw.Problem(A, sw.losses.Huber(REAL, delta=2), l1=0.1, bounds=(0, None), intercept=True)
    ]
    factor = {"categorical_features": [0]}
    coded = sw.Problem(A, sw.losses.Squared(REAL), l1=1, intercept=True, **factor)
    return {type(thing).__name__: thing for thing in found} | {
        "Cox": cox,
        "Problem with Cox and MCP": sw.Problem(A, cox, l1=1, concave=sw.penalties.MCP()),
        "Problem with a factor": coded,
        "Path with a factor, relaxed": sw.path(coded, n_alphas=3, relax=True),
        "Lasso with a factor": Lasso(0.01, **factor).fit(A, REAL),
    }


def behaviour(thing):
    """What a user can get from it, as plain values."""
    if isinstance(thing, sw.Problem):
        return {"objective": sw.certify(thing, np.ones(thing.A.shape[1]), max_iter=0).objective}
    if hasattr(thing, "fit"):
        use = thing.predict(A) if hasattr(thing, "predict") else thing.inverse_transform(np.eye(2))
        return {"use": use, "tol": thing.get_params()["tol"], **behaviour(thing.result_)}
    values = {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}
    if isinstance(thing, sw.CrossValidation):
        values |= {"use": thing.predict(A), "path": thing.path.x}
    if isinstance(thing, sw.Path):
        values |= {"use": thing.predict(A), "unrelaxed": thing.unrelaxed and thing.unrelaxed.x}
    return {
        name: str(v) if isinstance(v, str) else v for name, v in values.items() if not callable(v)
    }


if __name__ == "__main__":
    stored = {name: (thing, behaviour(thing)) for name, thing in samples().items()}
    with open(FOLDER / f"format-{FORMAT_VERSION}.pickle", "xb") as file:
        pickle.dump(stored, file, protocol=4)
