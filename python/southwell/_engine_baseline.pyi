# The compiled engine of cpp/bindings. An empty vector stands for one that is not given.

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_matrix

_Floats: TypeAlias = NDArray[np.float64]
_Namer: TypeAlias = Callable[[int], str] | None

def cgroup_cores() -> float: ...
def require_room(rows: int, cols: int, purpose: str, /) -> None: ...

class Options:
    def __init__(
        self,
        tol: float,
        max_iter: int | None,
        max_time: float,
        n_threads: int,
        random_state: int,
        history: bool,
        callback: Callable[..., bool] | None,
        poll: Callable[[], None],
        /,
    ) -> None: ...

class Certificate:
    objective: float
    gap: float
    residual: float
    distance_bound: float

class Result(Certificate):
    def fields(self, /) -> dict[str, Any]: ...

class PerCoordinate:
    def __init__(self, values: _Floats, /) -> None: ...
    @staticmethod
    def uniform(value: float, /) -> PerCoordinate: ...

# Matrices

class Matrix:
    def multiply(self, X: _Floats, /) -> _Floats: ...
    def select(self, columns: NDArray[np.intp], shifts: _Floats, /) -> Matrix: ...
    def multiply_transposed(self, v: _Floats, /) -> _Floats: ...
    def require_finite(self, name: str, /) -> None: ...

def cross_products(
    A: Matrix,
    rows: NDArray[np.intp],
    weights: _Floats,
    shifts: _Floats,
    extra: _Floats,
    options: Options,
    /,
) -> _Floats: ...
def dense_view(A: NDArray[Any], by_rows: bool, /) -> Matrix: ...
def table_view(arrays: tuple[NDArray[Any], ...], levels: list[int | None], /) -> Matrix: ...
def sparse_view(
    values: NDArray[Any], indices: NDArray[Any], starts: NDArray[Any], length: int, by_rows: bool, /
) -> Matrix: ...
def check_compressed(
    name: str, indices: NDArray[Any], starts: NDArray[Any], length: int, /
) -> bool: ...

# Losses

class Loss:
    def best_shift(self, z: _Floats, /) -> float: ...

class Cox(Loss):
    def __init__(
        self,
        time: _Floats,
        event: _Floats,
        weights: _Floats,
        start: _Floats,
        strata: _Floats,
        efron: bool,
        /,
    ) -> None: ...
    def floor(self, /) -> float: ...
    def baseline(self, z: _Floats, /) -> tuple[NDArray[np.intp], _Floats]: ...
    def inference(self, z: _Floats, B: Matrix, /) -> tuple[_Floats, _Floats]: ...

def with_ties(time: _Floats, start: _Floats, /) -> tuple[_Floats, _Floats]: ...
def squared_loss(y: _Floats, weights: _Floats, /) -> Loss: ...
def logistic_loss(y: _Floats, weights: _Floats, /) -> Loss: ...
def poisson_loss(y: _Floats, weights: _Floats, /) -> Loss: ...
def gamma_loss(y: _Floats, weights: _Floats, /) -> Loss: ...
def squared_hinge_loss(y: _Floats, weights: _Floats, /) -> Loss: ...
def huber_loss(y: _Floats, weights: _Floats, delta: float, /) -> Loss: ...
def tweedie_loss(y: _Floats, weights: _Floats, power: float, /) -> Loss: ...
def multinomial_loss(y: _Floats, weights: _Floats, classes: int, /) -> Loss: ...
def multi_task_loss(y: _Floats, weights: _Floats, /) -> Loss: ...
def negative_binomial_loss(y: _Floats, weights: _Floats, theta: float, /) -> Loss: ...
def python_loss(
    y: _Floats,
    weights: _Floats,
    terms: Callable[[_Floats, _Floats], _Floats],
    conjugate: Callable[[_Floats, _Floats], _Floats] | None,
    /,
) -> Loss: ...

# Problems

class Concave:
    @staticmethod
    def mcp(gamma: float, /) -> Concave: ...
    @staticmethod
    def scad(gamma: float, /) -> Concave: ...

class Terms:
    def __init__(
        self,
        l1: PerCoordinate,
        l2: PerCoordinate,
        lower: PerCoordinate,
        upper: PerCoordinate,
        linear: _Floats,
        offset: _Floats,
        intercept: bool,
        standardize: bool,
        groups: _Floats,
        group_weights: PerCoordinate,
        concave: Concave | None,
        /,
    ) -> None: ...

class Problem:
    def __init__(self, A: Matrix, loss: Loss, terms: Terms, n_threads: int, /) -> None: ...
    @staticmethod
    def on_cluster(
        ask: Callable[[list[_Floats]], tuple[_Floats, _Floats]],
        rows: int,
        cols: int,
        intercept: float,
        capacity: int,
        loss: Loss,
        terms: Terms,
        /,
    ) -> Problem: ...

class Start:
    def __init__(self, x: _Floats | None, intercept: float | None, /) -> None: ...

class Stop:
    gap: ClassVar[Stop]
    residual: ClassVar[Stop]

class Auto:
    def __init__(self, stop: Stop, /) -> None: ...

def answer(
    request: Sequence[_Floats],
    A: Matrix,
    loss: Loss,
    offset: _Floats,
    intercept: bool,
    share: float,
    /,
) -> tuple[_Floats, _Floats]: ...
def column_scales(A: Matrix, loss: Loss, /) -> _Floats: ...
def solve(problem: Problem, options: Options, start: Start, method: Auto, /) -> Result: ...
def solve_targets(
    problem: Problem, targets: _Floats, starts: _Floats, options: Options, /
) -> list[Result]: ...
def certify(
    problem: Problem, x: _Floats, intercept: float, options: Options, /
) -> tuple[Certificate, _Floats]: ...
def path(
    problem: Problem,
    alphas: _Floats,
    count: int,
    min_ratio: float,
    max_nonzeros: int,
    start: Start,
    options: Options,
    visit: Callable[[int, tuple[Any, ...]], object],
    /,
) -> None: ...
def relaxed(problem: Problem, support: NDArray[np.intp], /) -> Problem: ...

# Cross-validation

_Places: TypeAlias = NDArray[np.intp]
_Model: TypeAlias = tuple[_Places, _Floats, float]
_Start: TypeAlias = tuple[_Floats | None, float | None]
_Job: TypeAlias = tuple[int, int, _Floats, _Start, int]
_Scores: TypeAlias = tuple[_Floats, _Floats, float, float, str, bool, float, _Start]

unbounded_fold: str

def random_labels(loss: Loss, count: int, seed: int, /) -> _Places: ...
def require_metric(loss: Loss, metric: int, /) -> None: ...
def score_points(
    problem: Problem, rows: _Places, points: Sequence[_Model], metric: int, /
) -> tuple[_Floats, _Floats]: ...
def concordance(
    time: _Floats,
    event: _Floats,
    start: _Floats,
    strata: _Floats,
    weights: _Floats,
    risks: _Floats,
    /,
) -> float: ...
def curve(
    alphas: _Floats, scores: _Floats, weights: _Floats, exposures: _Floats, /
) -> tuple[_Floats, _Floats, int, int, int]: ...

class Folds:
    def __init__(
        self,
        problems: Sequence[Problem],
        sides: Sequence[tuple[_Places, _Places]],
        metric: int,
        weights: _Floats,
        sums_loss: bool,
        options: Options,
        /,
    ) -> None: ...
    def has_stand_ins(self, /) -> bool: ...
    def trace(
        self,
        jobs: Sequence[_Job],
        options: Options,
        side_by_side: bool,
        done: Callable[[int, list[tuple[Any, ...]], _Scores], object],
        /,
    ) -> None: ...
    def predict(self, fold: int, point: _Model, /) -> _Floats: ...

class GridSearch:
    def __init__(
        self,
        problems: Sequence[Problem],
        folds: int,
        alphas: _Floats,
        count: int,
        min_ratio: float,
        weighs_folds: bool,
        may_stop: bool,
        options: Options,
        /,
    ) -> None: ...
    def next(self, /) -> list[_Job]: ...
    def record(self, problem: int, fold: int, scores: _Scores, /) -> None: ...
    def trace(self, problem: int, /) -> tuple[_Floats, _Floats, _Floats, _Start]: ...
    def fold_weights(self, /) -> tuple[_Floats, _Floats]: ...
    def winner(self, /) -> int: ...
    def early_end(self, /) -> str: ...
    def left_out(self, /) -> str: ...
    def open_end(self, /) -> int: ...

# Descent methods

def descend(
    problem: Problem, options: Options, start: Start, settings: dict[str, Any], /
) -> Result: ...
def minimize(
    function: dict[str, Any],
    x0: _Floats,
    penalty: dict[str, Any],
    options: Options,
    settings: dict[str, Any],
    /,
) -> Result: ...

# Dual methods

class DualMethod:
    automatic: ClassVar[DualMethod]
    cyclic: ClassVar[DualMethod]

class DualResult(Result):
    violation: float
    def take_x(self, /) -> _Floats: ...
    def take_multipliers(self, /) -> _Floats: ...

class Constraints:
    def __init__(self, A: Matrix | None, b: _Floats, G: Matrix | None, h: _Floats, /) -> None: ...

def max_entropy(
    constraints: Constraints, prior: _Floats, options: Options, method: DualMethod, /
) -> DualResult: ...
def analytic_center(
    constraints: Constraints, weights: _Floats, options: Options, method: DualMethod, /
) -> DualResult: ...
def solve_qp(
    P: Matrix,
    q: _Floats,
    constraints: Constraints,
    lower: PerCoordinate,
    upper: PerCoordinate,
    start: _Floats,
    multipliers: _Floats,
    options: Options,
    method: DualMethod,
    /,
) -> DualResult: ...
def lcp(
    M: Matrix, q: _Floats, start: _Floats, options: Options, method: DualMethod, /
) -> DualResult: ...
def nnls(A: Matrix, b: _Floats, start: _Floats, options: Options, /) -> Result: ...
def nnls_columns(A: Matrix, B: _Floats, starts: _Floats, options: Options, /) -> Result: ...
def tiny_nnls(A: object, b: object, /) -> dict[str, Any] | None: ...
def tiny_qp(*args: object) -> dict[str, Any] | None: ...
def fit_margins(
    base: _Floats,
    margins: Sequence[tuple[str, ArrayLike, _Floats]],
    lower: PerCoordinate,
    upper: PerCoordinate,
    name: _Namer,
    options: Options,
    method: DualMethod,
    totals: Sequence[tuple[str, _Floats, float]],
    distance: int,
    /,
) -> DualResult: ...
def scale_matrix(
    rows: int,
    cols: int,
    values: _Floats,
    starts: NDArray[Any],
    columns: NDArray[Any],
    a: _Floats,
    b: _Floats,
    reg: float | None,
    name: _Namer,
    options: Options,
    method: DualMethod,
    row_weight: float,
    column_weight: float,
    start: _Floats,
    /,
) -> DualResult: ...

# Fixed points and primal-dual updates

class PrimalDualSettings:
    def __init__(self, order: int, scale: float | None, balance: float | None, /) -> None: ...

class SplitTerm:
    def __init__(
        self, A: Matrix, loss: Loss | None, penalty: Sequence[PerCoordinate], /
    ) -> None: ...

def fixed_point(
    whole: Callable[[_Floats], _Floats] | None,
    block: Callable[..., _Floats] | None,
    moved: Callable[..., object] | None,
    blocks: Sequence[ArrayLike],
    x0: _Floats,
    options: Options,
    order: int,
    relaxation: int,
    step: float,
    lipschitz: PerCoordinate,
    monotonicity: float,
    /,
) -> Result: ...
def primal_dual(
    terms: Sequence[SplitTerm],
    penalty: Sequence[PerCoordinate],
    x0: _Floats,
    options: Options,
    settings: PrimalDualSettings | None,
    /,
) -> tuple[Result, _Floats]: ...
def lad(
    A: Matrix,
    b: _Floats,
    quantiles: _Floats,
    l1: PerCoordinate,
    intercept: bool,
    weights: _Floats,
    lower: PerCoordinate,
    upper: PerCoordinate,
    options: Options,
    settings: PrimalDualSettings | None,
    /,
) -> list[Result]: ...
def nmf(
    M: Matrix,
    rank: int,
    weights: ArrayLike,
    masked: bool,
    fixed_H: bool,
    options: Options,
    W: _Floats,
    H: _Floats,
    init: int,
    order: int,
    loss: int,
    /,
) -> Result: ...
def radon_matrix(
    height: int, width: int, angles: _Floats, detectors: int, spacing: float, options: Options, /
) -> csc_matrix: ...
def tv_denoise(
    image: _Floats,
    channels: int,
    depth: int,
    height: int,
    width: int,
    weight: float,
    isotropic: bool,
    options: Options,
    /,
) -> Result: ...
def tv_reconstruct(
    A: Matrix,
    b: _Floats,
    height: int,
    width: int,
    weight: float,
    isotropic: bool,
    lower: PerCoordinate,
    upper: PerCoordinate,
    x0: _Floats,
    options: Options,
    settings: PrimalDualSettings | None,
    /,
) -> Result: ...
