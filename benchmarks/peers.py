"""The Python peers, each called in the quickest way that its documentation offers.

Each imports its library itself, so that no process carries the memory of another's.
"""

import warnings

import numpy as np


def sklearn_nodewise(Z, penalty):
    """One Gram matrix, never copied: blanking a column's row and column keeps it out of its fit."""
    from sklearn.linear_model import lasso_path

    Z = np.asfortranarray(Z)
    gram = Z.T @ Z
    coefficients = np.zeros_like(gram)
    for j, row in enumerate(coefficients):
        saved = gram[j].copy()
        target = np.where(np.arange(len(gram)) == j, 0, saved)
        gram[j] = gram[:, j] = 0
        options = {"precompute": gram, "Xy": target, "check_input": False, "copy_X": False}
        row[:] = lasso_path(Z, Z[:, j], alphas=[penalty], **options)[1][:, 0]
        gram[j] = gram[:, j] = saved
    return coefficients


def sklearn_nodewise_loop(Z, penalty):
    """The loop as most people write it."""
    from sklearn.linear_model import Lasso

    model = Lasso(penalty, fit_intercept=False)
    Z = np.asfortranarray(Z)
    fits = (model.fit(np.delete(Z, j, axis=1), Z[:, j]).coef_ for j in range(Z.shape[1]))
    return np.array([np.insert(fit, j, 0) for j, fit in enumerate(fits)])


def hidimstat_nodewise(Z, penalty):
    """Its nodewise fits cannot be run alone, so the rest of `fit` is made as cheap as possible.

    The answer is the diagonal of the precision matrix, which it derives from those fits.
    """
    from hidimstat import DesparsifiedLasso
    from sklearn.linear_model import Lasso, LassoCV

    y = Z[:, 0]
    initial = LassoCV(alphas=[0.5], cv=2, fit_intercept=False).fit(Z, y)
    nodewise = Lasso(penalty, fit_intercept=False)
    return DesparsifiedLasso(initial, model_x=nodewise).fit(Z, y).precision_diagonal_


def knockpy_s(cov, method, solver="cd"):
    from knockpy.smatrix import compute_smatrix

    np.random.seed(0)  # noqa: NPY002  (knockpy shuffles with the global generator)
    name = {"entropy": "maxent"}.get(method, method)
    with warnings.catch_warnings(action="ignore"):
        return compute_smatrix(cov, method=name, solver=solver).diagonal().copy()


def dcor_columns(X, y, method):
    """The response's distance variance is computed once, where `u_distance_correlation_sqr`
    would compute it for every column."""
    import dcor

    def covariance(a, b):
        return dcor.u_distance_covariance_sqr(a, b, method=method)

    spread = covariance(y, y)
    products = np.array([(covariance(x, y), covariance(x, x)) for x in np.ascontiguousarray(X.T)])
    scales = np.sqrt(np.maximum(products[:, 1], 0) * spread)
    return np.divide(products[:, 0], scales, out=np.zeros(len(scales)), where=scales > 1e-7)


def dcor_rowwise(X, y):
    import dcor

    rows = np.ascontiguousarray(X.T)
    return dcor.rowwise(dcor.u_distance_correlation_sqr, rows, np.tile(y, (len(rows), 1)))


def _splits(folds):
    return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]


def sklearn_cv_lasso(Z, y, folds, penalties, precompute=False):
    from sklearn.linear_model import LassoCV

    with warnings.catch_warnings(action="ignore"):
        return LassoCV(alphas=penalties, cv=_splits(folds), precompute=precompute).fit(Z, y).coef_


def celer_cv_lasso(Z, y, folds, penalties):
    """Its own `LassoCV` fails beside scikit-learn 1.9, so this runs its path on each fold."""
    from celer import celer_path

    def path(rows, alphas):
        columns = np.asfortranarray(Z[rows] - Z[rows].mean(axis=0))
        options = {"alphas": alphas, "tol": 1e-4, "prune": True}  # As in its `LassoCV`.
        return celer_path(columns, y[rows] - y[rows].mean(), "lasso", **options)[1]

    errors = np.zeros(len(penalties))
    for train, test in _splits(folds):
        fitted = (Z[test] - Z[train].mean(axis=0)) @ path(train, penalties) + y[train].mean()
        errors += np.sum((fitted - y[test, None]) ** 2, axis=0)
    return path(slice(None), penalties[[errors.argmin()]])[:, 0]


def knockpy_select(X, y, fdr, seed):
    """Its defaults: Ledoit-Wolf moments, MVR, and a lasso with 5 folds and 20 penalties."""
    from knockpy import KnockoffFilter

    np.random.seed(seed)  # noqa: NPY002
    with warnings.catch_warnings(action="ignore"):
        return KnockoffFilter(ksampler="gaussian", fstat="lasso").forward(X, y, fdr=fdr) > 0
