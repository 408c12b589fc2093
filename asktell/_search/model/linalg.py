"""Linear algebra on stacks of matrices: any axes before the last two run over the stack."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from asktell._search.problem import Floats

# Variances under this share of the prior's are lost to rounding.
ROUNDING = 1e-13


def transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def diagonals(matrices: Floats) -> Floats:
    """Return the diagonal of each matrix, as a view that can be written to."""
    return np.asarray(np.einsum("...ii->...i", matrices))


def times(vectors: Floats, matrices: Floats) -> Floats:
    """Return each row vector times its matrix."""
    return (vectors[..., None, :] @ matrices)[..., 0, :]


def inner_products(a: Floats, b: Floats) -> Floats:
    """Return the product of each row of `a` with each of `b`."""
    # With one column, NumPy's matmul passes over BLAS and takes four times as long.
    return a * transposed(b) if a.shape[-1] == 1 else a @ transposed(b)


def squared_norms(matrices: Floats) -> Floats:
    """Return the squared length of each column of each matrix."""
    return np.asarray(np.einsum("...ij,...ij->...j", matrices, matrices))


def inverse_cholesky(
    matrix: Floats, scale: Floats | float = 1.0, plus: Floats | float = 0.0
) -> Floats:
    """Return inv(L) for each matrix, where L @ L.T = matrix + diag(plus) + jitter.

    The jitter starts at `ROUNDING * scale`, and grows a hundredfold each time that the
    factorization fails.
    """
    found = matrix.copy()
    jitter = ROUNDING * scale + np.zeros(matrix.shape[:-1])
    diagonals(found)[:] += plus
    diagonals(found)[:] += jitter
    for k in np.ndindex(matrix.shape[:-2]):
        for growth in range(1, 11):
            factor, failed = dpotrf(found[k], lower=1)
            if not failed:
                break
            diagonals(found[k])[:] += jitter[k] * 100.0**growth
        else:
            raise np.linalg.LinAlgError("the covariance matrix is not positive definite")
        found[k] = dtrtri(factor, lower=1, overwrite_c=1)[0]
    return found
