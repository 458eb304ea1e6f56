"""Distributional regression with one R-style formula per parameter."""

from gamlss_mv import datasets, plots
from gamlss_mv.api import gamlss, mvgamlss
from gamlss_mv.combination import (
    BayesianSearch,
    Combination,
    RandomSearch,
    WeightSpline,
    combine,
    combine_by_regression,
)
from gamlss_mv.data.lags import add_lags
from gamlss_mv.data.widening import widen
from gamlss_mv.evaluation import (
    Comparison,
    backtest,
    christoffersen_test,
    compare,
    coverage,
    coverage_tests,
    cross_validate,
    crps_ensemble,
    crps_normal,
    crps_quantiles,
    crps_t,
    dawid_sebastiani,
    diebold_mariano,
    energy_score,
    interval_score,
    kupiec_test,
    log_score,
    pinball_loss,
    pit,
    rank_histogram,
    score,
    variogram_score,
)
from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.families.links import (
    Identity,
    Inverse,
    Link,
    Log,
    LogIdent,
    Logit,
    Probit,
    Rho,
    Softplus,
    Sqrt,
)
from gamlss_mv.families.multivariate.family import MvNormal, MvT
from gamlss_mv.families.transform import Transform
from gamlss_mv.families.univariate import (
    Beta,
    BetaInflated,
    Binomial,
    BoxCoxColeGreen,
    BoxCoxColeGreenLog,
    BoxCoxPowerExponential,
    BoxCoxT,
    Exponential,
    Family,
    Gamma,
    Gumbel,
    InverseGaussian,
    JohnsonSU,
    Logistic,
    LogNormal,
    NegativeBinomial,
    Normal,
    OriginalJohnsonSU,
    Poisson,
    PowerExponential,
    ReverseGumbel,
    SinhArcsinh,
    SkewT,
    StudentT,
    Weibull,
    ZeroAdjustedGamma,
    ZeroInflatedPoisson,
)
from gamlss_mv.fitting.control import Control
from gamlss_mv.forecast import Forecast, UnavailableError
from gamlss_mv.forecast.partitioned import PartitionedForecast
from gamlss_mv.inference.mcmc.posterior import Posterior
from gamlss_mv.loading import load
from gamlss_mv.results.anova import anova
from gamlss_mv.results.fitted import FittedModel
from gamlss_mv.solvers.penalties import ElasticNet, Lasso, Ridge
from gamlss_mv.support.errors import (
    ArgumentError,
    DataError,
    FormulaError,
    GamlssError,
    MissingExtraError,
    StorageError,
)
from gamlss_mv.support.report import Report
from gamlss_mv.support.warnings import (
    ConvergenceWarning,
    DataWarning,
    FormulaWarning,
    GamlssWarning,
)

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "BayesianSearch",
    "Beta",
    "BetaInflated",
    "Binomial",
    "BoxCoxColeGreen",
    "BoxCoxColeGreenLog",
    "BoxCoxPowerExponential",
    "BoxCoxT",
    "Combination",
    "Comparison",
    "Control",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "ElasticNet",
    "Exponential",
    "Family",
    "FittedModel",
    "Forecast",
    "FormulaError",
    "FormulaWarning",
    "GamlssError",
    "GamlssWarning",
    "Gamma",
    "GaussianCopula",
    "Gumbel",
    "Identity",
    "Inverse",
    "InverseGaussian",
    "JohnsonSU",
    "Lasso",
    "Link",
    "Log",
    "LogIdent",
    "LogNormal",
    "Logistic",
    "Logit",
    "MissingExtraError",
    "MvNormal",
    "MvT",
    "NegativeBinomial",
    "Normal",
    "OriginalJohnsonSU",
    "PartitionedForecast",
    "Poisson",
    "Posterior",
    "PowerExponential",
    "Probit",
    "RandomSearch",
    "Report",
    "ReverseGumbel",
    "Rho",
    "Ridge",
    "SinhArcsinh",
    "SkewT",
    "Softplus",
    "Sqrt",
    "StorageError",
    "StudentT",
    "UnavailableError",
    "Transform",
    "Weibull",
    "WeightSpline",
    "ZeroAdjustedGamma",
    "ZeroInflatedPoisson",
    "add_lags",
    "anova",
    "backtest",
    "christoffersen_test",
    "combine",
    "combine_by_regression",
    "compare",
    "coverage",
    "coverage_tests",
    "cross_validate",
    "crps_ensemble",
    "crps_normal",
    "crps_quantiles",
    "crps_t",
    "datasets",
    "dawid_sebastiani",
    "diebold_mariano",
    "energy_score",
    "gamlss",
    "interval_score",
    "kupiec_test",
    "load",
    "log_score",
    "mvgamlss",
    "pinball_loss",
    "pit",
    "plots",
    "rank_histogram",
    "score",
    "variogram_score",
    "widen",
]


def __getattr__(name: str) -> type:
    # The estimators import scikit-learn, so they load on first use and stay out of __all__.
    if name in ("GamlssRegressor", "MvGamlssRegressor"):
        from gamlss_mv import estimators

        return getattr(estimators, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
