"""The multivariate models written out with dense matrices, independently of the package."""

import numpy as np
import pandas as pd
from scipy import special

STRUCTURES = ["MCD", "CD", "LRA", "FA", "AR1", "CC"]
WITH_LOADINGS = ("LRA", "FA")


def dependence_keys(structure, dimension, size=None):
    if structure == "AR1":
        return [(1, 0)]
    if structure in WITH_LOADINGS:
        return [(i, k) for i in range(dimension) for k in range(1 if size is None else size)]
    size = dimension if size is None else size
    return [(i, j) for i in range(dimension) for j in range(i) if i - j <= size]


def scale_matrices(structure, sigma, dependence, keys):
    """Σ (n, D, D) from `sigma` (n, D) and `dependence` (n, len(keys)), as the manual defines it."""
    n, dimension = sigma.shape
    eye, filled = np.eye(dimension), np.zeros((n, dimension, dimension))
    for values, (i, j) in zip(dependence.T, keys, strict=True):
        filled[:, i, j] = values
    diagonal, outer = sigma[:, :, None] * eye, sigma[:, :, None] * sigma[:, None, :]
    if structure == "MCD":
        return np.linalg.inv(_t(eye - filled) @ np.linalg.inv(diagonal) @ (eye - filled))
    if structure == "CD":
        return np.linalg.inv(_t(diagonal + filled) @ (diagonal + filled))
    if structure == "LRA":
        return np.linalg.inv(diagonal + filled @ _t(filled))
    if structure == "FA":
        return diagonal + filled @ _t(filled)
    if structure == "AR1":
        lags = np.abs(np.subtract.outer(np.arange(dimension), np.arange(dimension)))
        return outer * dependence[:, :, None] ** lags
    root = (eye + filled) / np.linalg.norm(eye + filled, axis=2, keepdims=True)
    return outer * (root @ _t(root))


def _t(matrices):
    return matrices.transpose(0, 2, 1)


def log_density(y, mu, scale, nu=None):
    r, dimension = y - mu, y.shape[1]
    q = np.einsum("ni,ni->n", r, np.linalg.solve(scale, r[:, :, None])[:, :, 0])
    log_det = np.linalg.slogdet(scale)[1]
    if nu is None:
        return -0.5 * (dimension * np.log(2 * np.pi) + log_det + q)
    constant = special.gammaln((nu + dimension) / 2) - special.gammaln(nu / 2)
    rest = dimension * np.log(nu * np.pi) + log_det + (nu + dimension) * np.log1p(q / nu)
    return constant - 0.5 * rest


def draw(rng, mu, scale, nu=None):
    noise = np.einsum("nij,nj->ni", np.linalg.cholesky(scale), rng.standard_normal(mu.shape))
    return mu + noise * (1 if nu is None else np.sqrt(nu / rng.chisquare(nu))[:, None])


class LinearModel:
    """Every element is linear in x on its link scale; only "CC" has constant dependence."""

    def __init__(self, structure, heavy, dimension=4, size=None, seed=0):
        self.structure, self.heavy, self.dimension = structure, heavy, dimension
        self.keys = dependence_keys(structure, dimension, size)
        self.formulas = {
            "mu": "y{i} ~ x",
            "sigma": "~ x",
            "dependence": "~ 1" if structure == "CC" else "~ x",
            "components": range(dimension),
        }
        rng = np.random.default_rng(seed)
        levels = rng.uniform(0.3, 0.7, len(self.keys)) * rng.choice([-1, 1], len(self.keys))
        if structure in WITH_LOADINGS:
            levels = 1.8 * levels
        slopes = [] if structure == "CC" else [rng.uniform(-0.2, 0.2, len(self.keys))]
        self.truth = np.concatenate(
            [
                rng.uniform(-1, 1, 2 * dimension),
                rng.uniform(-0.3, 0.3, 2 * dimension),
                np.column_stack([levels, *slopes]).ravel(),
                [np.log(5 - 2)] * heavy,
            ]
        )

    def parameters(self, coef, x):
        """mu, Σ and nu for coefficients in the order of `coef()`."""
        design, count = np.column_stack([np.ones(len(x)), x]), 2 * self.dimension
        mu = design @ coef[:count].reshape(-1, 2).T
        sigma = np.exp(design @ coef[count : 2 * count].reshape(-1, 2).T)
        rest = coef[2 * count : len(coef) - self.heavy].reshape(len(self.keys), -1)
        dependence = design[:, : rest.shape[1]] @ rest.T
        if self.structure == "AR1":
            dependence = dependence / np.sqrt(1 + dependence**2)
        nu = np.full(len(x), 2 + np.exp(coef[-1])) if self.heavy else None
        return mu, scale_matrices(self.structure, sigma, dependence, self.keys), nu

    def simulate(self, n, seed=1):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-1, 1, n)
        y = draw(rng, *self.parameters(self.truth, x))
        return pd.DataFrame({"x": x, **{f"y{i}": y[:, i] for i in range(self.dimension)}})

    def log_densities(self, coef, data):
        y = data.drop(columns="x").to_numpy()
        return log_density(y, *self.parameters(coef, data["x"].to_numpy()))

    def standard_errors(self, coef, data):
        return np.sqrt(np.diag(self.covariance(coef, data)))

    def covariance(self, coef, data):
        """From the outer products of the rows' numerical scores."""
        scores = np.array(
            [
                self.log_densities(coef + step, data) - self.log_densities(coef - step, data)
                for step in 1e-5 * np.eye(len(coef))
            ]
        )
        inverse = 2e-5**2 * np.linalg.inv(scores @ scores.T)
        return (inverse + inverse.T) / 2

    def aligned(self, coef):
        """`coef` with the sign of the loadings, which is arbitrary, as in the truth."""
        own = slice(4 * self.dimension, len(coef) - self.heavy)
        coef = coef.copy()
        if self.structure in WITH_LOADINGS:
            coef[own] *= np.sign(coef[own] @ self.truth[own])
        return coef


def regression_data(n=400, columns=8, seed=0, noise=1.0):
    """Correlated covariates x0, x1, ..., of which the first three matter for y."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, columns)) + 0.7 * rng.standard_normal((n, 1))
    data = pd.DataFrame(x, columns=[f"x{k}" for k in range(columns)])
    return data.assign(y=1 + x[:, :3] @ [2.0, -1.0, 0.5] + noise * rng.standard_normal(n))


def estimates(fit, parameter=None):
    return fit.coef(parameter)["estimate"].to_numpy()
