"""The one place that multiplies a matrix by its own transpose.

NumPy hands such a product to BLAS's `syrk`. On several threads, that of OpenBLAS 0.3.31 overruns
its buffer from about 25,000 columns, and then crashes or returns wrong values. The general product
does not, so a wide matrix goes by blocks.
"""

import numpy as np

from momentknock.threads import slices

#: The most columns that one `syrk` sees. The buffer's size varies with the CPU, hence the margin.
WIDEST = 8192


def gram(Z: np.ndarray) -> np.ndarray:
    """ZᵀZ, exactly symmetric and of Z's type. For ZZᵀ, pass `Z.T`."""
    if Z.shape[1] <= WIDEST:
        return Z.T @ Z
    product = np.empty((Z.shape[1], Z.shape[1]), dtype=Z.dtype)
    for block in slices(Z.shape[1], max(WIDEST // 4, 1)):
        columns, before = Z[:, block], slice(block.start)
        product[block, block] = columns.T @ columns
        np.matmul(columns.T, Z[:, before], out=product[block, before])
        product[before, block] = product[block, before].T
    return product
