"""Settings objects for the `method` argument."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from ._checks import as_choice
from ._docstrings import with_inherited_attributes
from ._engine import engine

__all__ = ["CD", "CGD", "ICD", "Auto", "Descent", "PrimalDual", "QuasiNewton", "Threshold"]

Blocks = Sequence[Sequence[int]]
Order = Sequence[int]
# In the order of the engine's enumeration.
EpochOrder = Literal["cyclic", "shuffled", "shuffled_once", "greedy", "random", "full"]


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The default method of `solve`: working sets, Newton steps and an exact finish.

    Attributes:
        stop: "gap" stops at gap <= tol * abs(objective); "residual" at residual <= tol, the
            absolute test of the papers.
    """

    stop: Literal["gap", "residual"] = "gap"

    def _to_engine(self) -> Any:
        return engine.Auto(getattr(engine.Stop, as_choice(self.stop, "stop", ("gap", "residual"))))


# The choices of each Literal below are in the order of the engine's enumeration.


@dataclass(frozen=True, kw_only=True)
class Descent:
    """The base of the methods that run on a `Problem`, a `Quadratic` or any smooth function.

    Attributes:
        stop: "gap" is the relative test of `solve` and `minimize`. "residual" stops at
            residual <= tol, and "paper" when the measure of the method's paper is at most tol.
        check_every: The steps in one iteration, after which the point is tested and reported. None
            is one where a step moves many blocks, and otherwise a pass over the blocks.
    """

    stop: Literal["gap", "residual", "paper"] = "gap"
    check_every: int | None = None


@with_inherited_attributes
@dataclass(frozen=True, kw_only=True)
class QuasiNewton(Descent):
    """The default method of `minimize`: CGD on all coordinates, with the L-BFGS matrix as H.

    Attributes:
        memory: The number of past steps that H is built from.
    """

    memory: int = 6


@with_inherited_attributes
@dataclass(frozen=True, kw_only=True)
class CD(Descent):
    """Exact coordinate descent (Luo and Tseng).

    Attributes:
        rule: "cyclic" takes the blocks in turn. "gauss-southwell" takes the next block whose
            natural residual is at least `beta` times the largest.
        beta: That share, above 0 and at most 1.
        omega: The relaxation factor, between 0 and 2.
        blocks: Lists of coordinates that are minimised together. They may overlap.
        order: The coordinates, or blocks, of one cycle. Each occurs at least once.
    """

    rule: Literal["cyclic", "gauss-southwell"] = "cyclic"
    beta: float = 1.0
    omega: float = 1.0
    blocks: Blocks | None = None
    order: Order | None = None


@with_inherited_attributes
@dataclass(frozen=True, kw_only=True)
class CGD(Descent):
    """Coordinate gradient descent (Tseng and Yun).

    Attributes:
        rule: One block in turn, or all whose step (r) or predicted decrease (q) is at least
            `threshold` times the best.
        hessian: H. Where the diagonal is not known, it is estimated from earlier steps.
        clip: (least, most) for the diagonal. The paper has (1e-2, 1e9).
        step: The Armijo rule, its relaxed form, or growing H until the whole step passes that.
        sigma: The share of the predicted decrease that the Armijo rule demands.
        beta: The factor by which the Armijo rule shortens a step.
        gamma: The weight of d'H d in the predicted decrease, at least 0 and below 1.
        adaptive_step: Whether a search starts at min(last step / beta, 1), or at 1.
        threshold: The share of the best score that a block needs under a Gauss-Southwell rule.
        adaptive_threshold: Whether `threshold` falls after long steps and rises after short ones.
        accelerate: Whether to take L-BFGS and rank-1 steps. None is yes, except for Gauss-Seidel.
        memory: The number of past steps that L-BFGS keeps.
        blocks: A partition of the coordinates.
        order: The coordinates, or blocks, of one Gauss-Seidel cycle.
    """

    rule: Literal["gauss-seidel", "gauss-southwell-r", "gauss-southwell-q"] = "gauss-southwell-q"
    hessian: Literal["diagonal", "identity"] = "diagonal"
    clip: tuple[float, float] | None = None
    step: Literal["armijo", "relaxed", "scaled"] = "armijo"
    sigma: float = 0.1
    beta: float = 0.5
    gamma: float = 0.0
    adaptive_step: bool = True
    threshold: float = 0.5
    adaptive_threshold: bool = True
    accelerate: bool | None = None
    memory: int = 5
    blocks: Blocks | None = None
    order: Order | None = None


@with_inherited_attributes
@dataclass(frozen=True, kw_only=True)
class ICD(Descent):
    """Inexact coordinate descent (Hua and Yamashita).

    Attributes:
        scaling: The curvature of the inner steps: the second derivative, 1, or 1 and then secants.
        decay: In pass p, from 0, a coordinate that has moved by m is solved to the accuracy
            max(floor, min(delta / p, decay^p m)).
        delta: The cap on that accuracy in pass 1.
        floor: The finest accuracy that is ever demanded.
        max_inner: The most steps on a coordinate in one visit.
        compare: Whether the result must be as good as the points lower, 0 and upper.
        omega: The relaxation factor, between 0 and 2.
        sigma: The share of the predicted decrease that the Armijo rule demands.
        beta: The factor by which the Armijo rule shortens a step.
        order: The coordinates of one cycle. Each occurs at least once.
    """

    scaling: Literal["newton", "unit", "secant"] = "newton"
    decay: float = 0.8
    delta: float = 10.0
    floor: float = 0.0
    max_inner: int = 20
    compare: bool = True
    omega: float = 1.0
    sigma: float = 0.1
    beta: float = 0.5
    order: Order | None = None


@with_inherited_attributes
@dataclass(frozen=True, kw_only=True)
class Threshold(Descent):
    """Descent splitting with threshold control (Konnov), and the methods he compares it with.

    Attributes:
        rule: "threshold" takes the next block whose step reaches the threshold, "full" all blocks,
            "greedy" the best, and "cyclic" each in turn.
        cycle: With 2, each stage ends by moving all blocks at once, if that is no worse.
        step: "armijo", or Konnov's variants "exact", "derivative" (for a convex f) and "lipschitz".
        alpha: The proximal step, or one for each block. None is one over `lipschitz`, or else over
            the block's current curvature.
        lipschitz: Of the partial gradients: a number, or one for each block. The step "lipschitz"
            needs it, unless f is a quadratic.
        beta: The share of the predicted decrease that a step needs.
        theta: The factor that shortens a step.
        delta: The first threshold. None is `nu` times the best score at the start.
        nu: The factor on the threshold from one stage to the next.
        adaptive: (few, many). The threshold rises after a hit within fewer trials than `few`, and
            falls after more than `many` misses.
        blocks_per_step: The most blocks that move together.
        blocks: A partition of the coordinates.
        order: The order in which the coordinates, or blocks, are examined.
    """

    rule: Literal["threshold", "full", "greedy", "cyclic"] = "threshold"
    cycle: int = 1
    step: Literal["armijo", "exact", "derivative", "lipschitz"] = "armijo"
    alpha: ArrayLike | None = None
    lipschitz: ArrayLike | None = None
    beta: float = 0.25
    theta: float = 0.5
    delta: float | None = None
    nu: float = 0.5
    adaptive: tuple[int, int] | None = None
    blocks_per_step: int = 1
    blocks: Blocks | None = None
    order: Order | None = None


@dataclass(frozen=True, kw_only=True)
class PrimalDual:
    """The primal-dual coordinate updates of Chow, Wu and Yin (2017).

    Attributes:
        order: "cyclic", "shuffled" (each epoch), "shuffled_once", "greedy", "random" or "full".
        scale: The paper's nu, which multiplies the diagonal steps. None is the largest value that
            is safe. A larger one is cut back if the iteration blows up or stops making progress.
        balance: Multiplies the dual steps and divides the primal ones; 1 is the paper's choice for
            `lad`. None takes it from the sizes of the data.
    """

    order: EpochOrder = "cyclic"
    scale: float | None = None
    balance: float | None = None
