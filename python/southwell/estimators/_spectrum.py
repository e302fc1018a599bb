"""Least squares in closed form. It gives starts and leave-one-out errors, but no proofs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._frames.libraries import is_sparse
from .._matrix import Held, Storage
from .._typing import Floats
from ._base import as_shares

_EPSILON = float(np.finfo(float).eps)
_BLOCK = 2**21  # entries


class Spectrum:
    """Of weighted columns, each over the root of its ridge, once the free ones are projected out.

    A ridge of 0 frees a column, and one of inf leaves it out. The eigenvalues are good to a
    millionth of themselves plus `least_alpha`.
    """

    def __init__(
        self, X: Held, weights: Floats | None, ridges: Floats, intercept: bool, least_alpha: float
    ) -> None:
        A: Any = X.tocsc() if isinstance(X, Storage) else X
        self._roots = np.ones(A.shape[0]) if weights is None else np.sqrt(weights)
        self._scales = np.divide(1, np.sqrt(ridges), out=np.zeros(len(ridges)), where=ridges > 0)
        free = np.column_stack([_dense(A[:, ridges == 0]), np.ones((A.shape[0], int(intercept)))])
        free *= self._roots[:, None]
        self._Q = linalg.orth(free / _units(np.linalg.norm(free, axis=0))) if free.size else free
        if is_sparse(A):
            self._Z = sparse.csr_array(sparse.diags(self._roots) @ A @ sparse.diags(self._scales))
            self._shadow = (self._Z.T @ self._Q).T  # what the projection has yet to take from Z
        else:
            self._Z, self._shadow = A * self._scales, np.zeros((self._Q.shape[1], A.shape[1]))
            if weights is not None:
                self._Z *= self._roots[:, None]
            shadow = self._Q.T @ self._Z
            for rows in _blocks(*A.shape):
                self._Z[rows] -= self._Q[rows] @ shadow
        self._is_wide = A.shape[0] <= A.shape[1]
        self._values, self._vectors = self._of_rows() if self._is_wide else self._of_columns()
        least, most = self._values.min(initial=np.inf), self._values.max(initial=0)
        if _EPSILON * most > 1e-6 * (max(least, 0) + least_alpha) and not is_sparse(A):
            self._values, self._vectors = self._without_squaring()
        self._values = self._values.clip(0)

    def _of_columns(self) -> tuple[Floats, Floats]:
        return np.linalg.eigh(_dense(self._Z.T @ self._Z) - self._shadow.T @ self._shadow)

    def _of_rows(self) -> tuple[Floats, Floats]:
        kernel = self._projected(self._projected(_dense(self._Z @ self._Z.T)).T)
        # The free directions go to the top, where they can be told from the others.
        top = 2 * np.linalg.norm(kernel) or 1
        values, vectors = np.linalg.eigh(kernel + top * self._Q @ self._Q.T)
        count = len(values) - self._Q.shape[1]
        return values[:count], vectors[:, :count]

    def _without_squaring(self) -> tuple[Floats, Floats]:
        if not self._is_wide:
            _, values, vectors = linalg.svd(np.linalg.qr(self._Z, mode="r"))
            return values**2, vectors.T
        others = self._vectors  # which span all but the free directions
        vectors, values, _ = linalg.svd(np.transpose(np.linalg.qr(self._Z.T @ others, mode="r")))
        return values**2, others @ vectors

    def _projected(self, Y: Floats) -> Floats:
        return np.asarray(Y - self._Q @ (self._Q.T @ Y))

    def rotated(self, Y: Floats) -> Floats:
        """What `coefficients` needs of the targets."""
        rest = self._projected(self._roots[:, None] * Y)
        return np.asarray(self._vectors.T @ (rest if self._is_wide else self._Z.T @ rest))

    def coefficients(self, rotated: Floats, alphas: Any, columns: Any = slice(None)) -> Floats:
        """A column for each target at its alpha. Those of the free columns are left at 0."""
        shrunk = rotated / (self._values[:, None] + alphas)
        if not self._is_wide:
            return np.asarray(self._scales[columns, None] * (self._vectors[columns] @ shrunk))
        return np.asarray(
            self._scales[columns, None] * (self._Z[:, columns].T @ (self._vectors @ shrunk))
        )

    def held_out_errors(self, Y: Floats, alphas: Floats) -> Floats:
        """y less its prediction from the other rows, by row, target and alpha. It is 0 in a row
        without weight, and in one that free columns fit exactly, since no alpha can predict it."""
        rest, rotated = self._projected(self._roots[:, None] * Y), self.rotated(Y)
        shares = (alphas if self._is_wide else 1) / (self._values[:, None] + alphas)
        terms = (rotated[:, :, None] * shares[:, None]).reshape(
            len(shares), Y.shape[1] * len(alphas)
        )
        errors = np.zeros((*Y.shape, len(alphas)))
        for rows in _blocks(len(Y), max(terms.shape)):
            if self._is_wide:
                basis = self._vectors[rows]
            else:
                basis = self._Z[rows] @ self._vectors - self._Q[rows] @ (
                    self._shadow @ self._vectors
                )
            residuals, slacks = (basis @ terms).reshape(errors[rows].shape), basis**2 @ shares
            room = 1 - np.sum(self._Q[rows] ** 2, axis=1, keepdims=True)
            if not self._is_wide:
                residuals, slacks = rest[rows, :, None] - residuals, room - slacks
            scales = (slacks * self._roots[rows, None])[:, None]
            np.divide(
                residuals, scales, out=errors[rows], where=(scales > 0) & (room > 1e-12)[:, None]
            )
        return errors


def wide_ridge(
    X: Any, Y: Floats, weights: Floats | None, intercept: bool, alpha: float
) -> Floats | None:
    """The solution for each target, from a factor of the rows' products. None if there is none."""
    X, roots = X.astype(float, copy=False), np.ones(len(X)) if weights is None else np.sqrt(weights)
    kernel = _centred(_centred(X @ X.T, weights, intercept).T, weights, intercept)
    try:
        factor = linalg.cho_factor(kernel + alpha * np.eye(len(X)), check_finite=False)
    except linalg.LinAlgError:
        return None
    dual = roots[:, None] * linalg.cho_solve(factor, _centred(Y, weights, intercept))
    dual -= np.outer(as_shares(weights, len(X)) * intercept, dual.sum(axis=0))
    return np.asarray((dual.T @ X).T)


def least_norm(
    X: Any, Y: Floats, weights: Floats | None, intercept: bool
) -> tuple[Floats, int, Floats]:
    """For dense data: the shortest solution for each target, the rank, and the singular values.

    The rank is judged on columns, or for wide data rows, of one length.
    """
    Z, Y = _centred(X, weights, intercept), _centred(Y, weights, intercept)
    is_wide = len(Z) < Z.shape[1]
    gram = Z @ Z.T if is_wide else Z.T @ Z
    units = _units(np.sqrt(gram.diagonal()))
    factor, order, rank, _ = linalg.lapack.dpstrf(gram / np.outer(units, units), tol=1e-13)
    first, others = order[:rank] - 1, order[rank:] - 1
    R, sides = np.triu(factor[:rank]) * units[order - 1], Y if is_wide else Z.T @ Y
    null = np.zeros((len(gram), len(others)))
    null[others, range(len(others))] = 1
    found = np.zeros(sides.shape)
    if rank:
        null[first] = -linalg.solve_triangular(R[:, :rank], R[:, rank:])
    null = np.linalg.qr(null)[0]
    if rank:
        sides = sides - null @ (null.T @ sides) if is_wide else sides
        found[first] = linalg.cho_solve((R[:, :rank], False), sides[first])
    x = Z.T @ found if is_wide else found - null @ (null.T @ found)
    return x, rank, np.sqrt(np.linalg.eigvalsh(gram)[::-1].clip(0))


def sparse_least_norm(X: Any, Y: Floats, weights: Floats | None, intercept: bool) -> Floats:
    """The same solution, roughly: LSQR stays in the span of the rows."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    roots = np.ones(X.shape[0]) if weights is None else np.sqrt(weights)
    shares = as_shares(weights, len(roots)) * intercept
    means, transposed = shares @ X, X.T
    centred = LinearOperator(
        X.shape,
        lambda x: roots * (X @ x - means @ x),
        lambda r: transposed @ (roots * r) - means * (roots @ r),
        dtype=float,
    )
    targets = _centred(Y, weights, intercept).T
    return np.column_stack([lsqr(centred, y, atol=1e-10, btol=1e-10)[0] for y in targets])


def _centred(table: Any, weights: Floats | None, intercept: bool) -> Floats:
    """A copy, times the roots of the weights. A constant column becomes exactly 0."""
    shares = as_shares(weights, len(table))
    found: Floats = np.subtract(table, table[shares.argmax()] * intercept, dtype=float)
    if intercept:
        found -= shares @ found
    if weights is not None:
        found *= np.sqrt(weights)[:, None]
    return found


def _dense(A: Any) -> Any:
    return A.toarray() if is_sparse(A) else A


def _units(norms: Floats) -> Floats:
    return np.where(norms > 0, norms, 1)


def _blocks(rows: int, cols: int) -> Iterator[slice]:
    height = _BLOCK // max(cols, 1) + 1
    return (slice(top, top + height) for top in range(0, rows, height))
