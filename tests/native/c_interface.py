"""southwell.h for ctypes. These layouts are the released ones: change them only by appending."""

import ctypes as ct
import weakref
from types import SimpleNamespace

import numpy as np
from scipy import sparse

from native.building import installed

library = ct.CDLL(str(installed() / "lib/libsouthwell.so"))
library.southwell_last_error.restype = library.southwell_version.restype = ct.c_char_p
i32, i64, f64, address = ct.c_int32, ct.c_int64, ct.c_double, ct.c_void_p

INVALID_INPUT, OUT_OF_MEMORY, INTERRUPTED = 1, 2, 3
STATUSES = ["converged", "max_iter", "max_time", "stalled", "infeasible", "unbounded"]
LOSSES = ["Squared", "Huber", "Logistic", "SquaredHinge", "Multinomial", "Poisson"]
LOSSES += ["NegativeBinomial", "Gamma", "Tweedie", "MultiTask", "Cox"]


class Error(Exception):
    """Its arguments are the code and the message."""


def struct(*groups):
    fields = [(name, kind) for names, kind in groups for name in names.split()]
    return type("Struct", (ct.Structure,), {"_fields_": fields})


SIZE = ("size", ct.c_size_t)
Vector = struct(("data", ct.POINTER(f64)), ("length", i64))
Labels = struct(("data", ct.POINTER(i64)), ("length", i64))
Matrix = struct(
    SIZE,
    ("format value_type", i32),
    ("rows cols", i64),
    ("values", address),
    ("stride", i64),
    ("indptr indices", address),
    ("stored index_type", i64),
)
Interrupt = ct.CFUNCTYPE(i32, address)
Options = struct(
    SIZE,
    ("tol", f64),
    ("max_iter", i64),
    ("max_time", f64),
    ("n_threads random_state", i64),
    ("interrupt", Interrupt),
    ("interrupt_data", address),
)
Result = struct(
    ("status", i32),
    ("message", ct.c_char_p),
    ("x", Vector),
    ("intercept objective gap residual distance_bound", f64),
    ("n_iter", i64),
    ("ray multipliers", Vector),
    ("violation", f64),
    ("proof", i32),
)
Loss = struct(
    SIZE,
    ("kind ties", i32),
    ("y sample_weight", Vector),
    ("parameter", f64),
    ("n_outputs", i64),
    ("event start", Vector),
    ("strata", Labels),
)
Terms = struct(
    SIZE,
    ("l1 l2 lower upper linear offset", Vector),
    ("groups", Labels),
    ("group_weights", Vector),
    ("intercept standardize", i32),
)
Grid = struct(
    SIZE, ("alphas", Vector), ("n_alphas", i64), ("min_ratio", f64), ("max_nonzeros", i64)
)
Path = struct(("alphas", Vector), ("results", ct.POINTER(ct.POINTER(Result))))
Validation = struct(SIZE, ("n_folds", i64), ("labels", Labels), ("metric", i64))
Search = struct(
    ("path", ct.POINTER(Path)),
    ("scores mean standard_error", Vector),
    ("best best_1se", i64),
    ("held_out held_out_1se", Vector),
    ("message", ct.c_char_p),
)
Certificate = struct(("objective gap residual distance_bound", f64), ("dual", Vector))
Value = ct.CFUNCTYPE(f64, ct.POINTER(f64), i64, address)
ValueAndGradient = ct.CFUNCTYPE(f64, ct.POINTER(f64), i64, ct.POINTER(f64), address)
Function = struct(
    SIZE, ("value", Value), ("value_and_gradient", ValueAndGradient), ("data", address)
)
Program = struct(SIZE, ("P G A", ct.POINTER(Matrix)), ("q h b lower upper x0 multipliers0", Vector))
Transport = struct(SIZE, ("cost", ct.POINTER(Matrix)), ("a b", Vector), ("reg", f64))


def vector(values, kind=Vector):
    array = np.ascontiguousarray(np.ravel(values, "F"), float if kind is Vector else np.int64)
    made = kind(array.ctypes.data_as(kind._fields_[0][1]), len(array))
    made.owner = array
    return made


def filled(kind, /, **fields):
    """Arrays and numbers become vectors and matrices where the struct has those."""
    made = kind(ct.sizeof(kind))
    made.owners = []
    for name, value in fields.items():
        wanted = dict(kind._fields_)[name]
        if wanted in (Vector, Labels) and not isinstance(value, wanted):
            value = vector(value, wanted)
        elif wanted is ct.POINTER(Matrix):
            value = ct.pointer(matrix(value))
        setattr(made, name, value)
        made.owners.append(value)
    return made


def matrix(A, **changes):
    """A view, with no copy."""
    if isinstance(A, Matrix):
        return A
    fields = {"rows": A.shape[0], "cols": A.shape[1], "value_type": "dfbB".index(A.dtype.char)}
    if sparse.issparse(A):
        arrays = {"values": A.data, "indptr": A.indptr, "indices": A.indices}
        fields |= {name: array.ctypes.data for name, array in arrays.items()}
        fields |= {"format": 2 + (A.format == "csr"), "stored": len(A.data)}
        fields["index_type"] = A.indices.itemsize == 8
    else:
        by_rows = A.strides[0] != A.itemsize
        fields |= {"format": by_rows, "values": A.ctypes.data}
        fields["stride"] = A.strides[not by_rows] // A.itemsize
    made = filled(Matrix, **fields | changes)
    made.owner = A
    return made


def options(**fields):
    made = Options()
    assert library.southwell_default_options(ct.byref(made), ct.c_size_t(ct.sizeof(made))) == 0
    for name, value in fields.items():
        setattr(made, name, value)
    return made


def copied(found):
    def plain(value):
        if isinstance(value, Vector):
            return np.array(value.data[: value.length])
        return value.decode() if isinstance(value, bytes) else value

    return SimpleNamespace(**{name: plain(getattr(found, name)) for name, _ in found._fields_})


def call(name, kind, *arguments):
    """Returns the pointer that the function delivers."""
    passed = [ct.byref(a) if isinstance(a, ct.Structure) else a for a in arguments]
    out = ct.cast(1, ct.POINTER(kind))
    if code := getattr(library, f"southwell_{name}")(*passed, ct.byref(out)):
        assert not out
        raise Error(code, library.southwell_last_error().decode())
    return out


def result_of(name, *arguments):
    out = call(name, Result, *arguments)
    result = copied(out.contents)
    library.southwell_free_result(out)
    result.status = STATUSES[result.status]
    result.proof = [None, "gap", "ray", "farkas", "residual"][result.proof]
    return result


class Problem:
    def __init__(self, A, loss, **terms):
        self.A = matrix(A)
        self.handle = call("create_problem", ct.c_char, self.A, loss, filled(Terms, **terms), None)
        weakref.finalize(self, library.southwell_free_problem, self.handle)

    def solve(self, x0=None, **settings):
        start = None if x0 is None else vector(x0)
        return result_of("solve", self.handle, start, options(**settings))

    def path(self, settings=None, **grid):
        out = call("path", Path, self.handle, filled(Grid, **grid), settings)
        alphas = copied(out.contents).alphas
        results = [copied(out.contents.results[k].contents) for k in range(len(alphas))]
        library.southwell_free_path(out)
        return alphas, results

    def cross_validate(self, grid=None, settings=None, **validation):
        given = filled(Grid, **grid or {}), filled(Validation, **validation)
        out = call("cross_validate", Search, self.handle, *given, settings)
        search = copied(out.contents)
        search.path = copied(search.path.contents.results[search.best].contents)
        library.southwell_free_search(out)
        return search

    def certify(self, x, intercept=0.0):
        out = call("certify", Certificate, self.handle, vector(x), f64(intercept), None)
        certificate = copied(out.contents)
        library.southwell_free_certificate(out)
        return certificate


def loss(name, y, **fields):
    return filled(Loss, kind=LOSSES.index(name), y=y, **fields)


def minimize(function, x0, settings=None, **terms):
    return result_of("minimize", function, vector(x0), filled(Terms, **terms), settings)


def solve_qp(settings=None, **program):
    return result_of("solve_qp", filled(Program, **program), settings)


def nnls(A, b, x0=None, settings=None):
    return result_of("nnls", matrix(A), vector(b), None if x0 is None else vector(x0), settings)


def lad(A, b, quantile=0.5, sample_weight=(), settings=None, **terms):
    data = matrix(A), vector(b), f64(quantile), vector(sample_weight)
    return result_of("lad", *data, filled(Terms, **terms), settings)


def sinkhorn(a, b, cost, reg, settings=None):
    return result_of("sinkhorn", filled(Transport, a=a, b=b, cost=cost, reg=reg), settings)
