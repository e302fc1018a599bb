"""A seeded frame of policies, and its columns of indicators as pandas makes them."""

import numpy as np
import pandas as pd

FACTORS = ["region", "fuel", "bonus"]


def policies(rows=3000, regions=12, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.integers(18, 80, rows),
            "region": pd.Categorical([f"r{k:03}" for k in rng.integers(regions, size=rows)]),
            "year": rng.normal(2010, 3, rows),
            "fuel": rng.choice(["diesel", "electric", "petrol"], rows, p=[0.5, 0.1, 0.4]),
            "bonus": pd.Categorical(rng.choice([5, 1, 3], rows), categories=[5, 1, 3]),
        }
    )
    z = 0.3 * np.sin(X.region.cat.codes) - 0.01 * (X.age - 50) + 0.4 * (X.fuel == "diesel")
    counts = rng.poisson(np.exp(z))
    targets = {
        "real": z.to_numpy() + rng.normal(size=rows),
        "count": counts,
        "amount": rng.gamma(2 * counts, 0.5),
        "positive": rng.gamma(2, np.exp(z) / 2),
        "label": counts > 0,
        "class": np.minimum(counts, 2),
    }
    return X, targets, rng.uniform(0.5, 2, rows)


def dummies(X, drop_first=False, names=None):
    parts = [
        pd.get_dummies(column, drop_first=drop_first).rename(columns=f"{label}[{{}}]".format)
        if label in FACTORS
        else column
        for label, column in X.items()
    ]
    table = pd.concat(parts, axis=1).astype(float)
    return table if names is None else table[names]
