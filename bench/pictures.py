"""Draws the pictures of the README and of the pages on linear models."""

import re
from pathlib import Path

from matplotlib import pyplot
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.preprocessing import PolynomialFeatures

import southwell as sw
from southwell import plot
from southwell.estimators import LassoCV

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def readme() -> None:
    X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    loss = sw.losses.Logistic(y)
    scaled = sw.Problem((X - X.mean()) / X.std(), loss, l1=1, intercept=True)
    figure, (left, right) = pyplot.subplots(
        1, 2, figsize=(11, 3.8), width_ratios=(3, 2), layout="constrained"
    )
    plot.path(sw.path(scaled, min_ratio=0.01), left, labels=8).set_title(
        "l1 logistic path, breast cancer data"
    )
    wide = sw.Problem(
        PolynomialFeatures(2).fit_transform(scaled.A),
        loss,
        l1=0.003,
        intercept=True,
        standardize=True,
    )
    plot.convergence(sw.solve(wide, history=True, tol=1e-10), right).set_title(
        "one fit with all pairwise products"
    )
    figure.savefig(IMAGES / "path.png", dpi=90)


def estimators() -> None:
    ax = plot.cv(LassoCV(rule="1se", standardize=True).fit(*load_diabetes(return_X_y=True)))
    ax.figure.set_size_inches(6.4, 3.6)
    ax.figure.savefig(IMAGES / "cv.png", dpi=90)


def examples(name: str) -> None:
    """Runs the page's own examples, so that its pictures are what a reader gets."""
    page = (IMAGES.parent / name).read_text()
    pyplot.close("all")
    with pyplot.rc_context({"figure.figsize": (7, 3.6)}):
        exec("".join(re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)), {})
    names = re.findall(r"\]\(images/(.+?)\)", page)
    for number, picture in zip(pyplot.get_fignums(), names, strict=True):
        pyplot.figure(number).savefig(IMAGES / picture, dpi=100)


if __name__ == "__main__":
    readme()
    estimators()
    examples("tutorial.md")
    examples("survival.md")
