"""Univariate families. To add one, write its file, import it here and list it in `__all__`."""

from gamlss_mv.families.univariate.base import Family
from gamlss_mv.families.univariate.counts.beta_binomial import BetaBinomial
from gamlss_mv.families.univariate.counts.binomial import Binomial
from gamlss_mv.families.univariate.counts.negative_binomial import NegativeBinomial
from gamlss_mv.families.univariate.counts.poisson import Poisson
from gamlss_mv.families.univariate.counts.poisson_inverse_gaussian import PoissonInverseGaussian
from gamlss_mv.families.univariate.counts.zero_inflated_poisson import ZeroInflatedPoisson
from gamlss_mv.families.univariate.counts.zero_modified_negative_binomial import (
    ZeroAdjustedNegativeBinomial,
    ZeroInflatedNegativeBinomial,
)
from gamlss_mv.families.univariate.limited.censored import Censored as Censored
from gamlss_mv.families.univariate.limited.truncated import Truncated as Truncated
from gamlss_mv.families.univariate.positive.box_cox import (
    BoxCoxColeGreen,
    BoxCoxColeGreenLog,
    BoxCoxPowerExponential,
    BoxCoxPowerExponentialLog,
    BoxCoxT,
    BoxCoxTLog,
)
from gamlss_mv.families.univariate.positive.gamma import Exponential, Gamma
from gamlss_mv.families.univariate.positive.generalised_beta import GeneralisedBeta2
from gamlss_mv.families.univariate.positive.generalised_gamma import GeneralisedGamma
from gamlss_mv.families.univariate.positive.generalised_pareto import GeneralisedPareto
from gamlss_mv.families.univariate.positive.inverse_gaussian import InverseGaussian
from gamlss_mv.families.univariate.positive.log_normal import LogNormal
from gamlss_mv.families.univariate.positive.tweedie import Tweedie
from gamlss_mv.families.univariate.positive.weibull import Weibull
from gamlss_mv.families.univariate.positive.zero_adjusted_gamma import ZeroAdjustedGamma
from gamlss_mv.families.univariate.real.extreme_value import GeneralisedExtremeValue
from gamlss_mv.families.univariate.real.gumbel import Gumbel, ReverseGumbel
from gamlss_mv.families.univariate.real.johnson_original import OriginalJohnsonSU
from gamlss_mv.families.univariate.real.johnson_su import JohnsonSU
from gamlss_mv.families.univariate.real.logistic import Logistic
from gamlss_mv.families.univariate.real.normal import Normal
from gamlss_mv.families.univariate.real.power_exponential import PowerExponential
from gamlss_mv.families.univariate.real.sinh_arcsinh import SinhArcsinh
from gamlss_mv.families.univariate.real.skew_t import SkewT
from gamlss_mv.families.univariate.real.student_t import StudentT
from gamlss_mv.families.univariate.real.two_tailed_sinh_arcsinh import TwoTailedSinhArcsinh
from gamlss_mv.families.univariate.registry import WRAPPERS, register
from gamlss_mv.families.univariate.registry import family_from_state as family_from_state
from gamlss_mv.families.univariate.registry import get_family as get_family
from gamlss_mv.families.univariate.unit.beta import Beta
from gamlss_mv.families.univariate.unit.beta_inflated import BetaInflated

__all__ = [
    "Beta",
    "BetaBinomial",
    "BetaInflated",
    "Binomial",
    "BoxCoxColeGreen",
    "BoxCoxColeGreenLog",
    "BoxCoxPowerExponential",
    "BoxCoxPowerExponentialLog",
    "BoxCoxT",
    "BoxCoxTLog",
    "Exponential",
    "Family",
    "Gamma",
    "GeneralisedBeta2",
    "GeneralisedExtremeValue",
    "GeneralisedGamma",
    "GeneralisedPareto",
    "Gumbel",
    "InverseGaussian",
    "JohnsonSU",
    "LogNormal",
    "Logistic",
    "NegativeBinomial",
    "Normal",
    "OriginalJohnsonSU",
    "Poisson",
    "PoissonInverseGaussian",
    "PowerExponential",
    "ReverseGumbel",
    "SinhArcsinh",
    "SkewT",
    "StudentT",
    "Tweedie",
    "TwoTailedSinhArcsinh",
    "Weibull",
    "ZeroAdjustedGamma",
    "ZeroAdjustedNegativeBinomial",
    "ZeroInflatedNegativeBinomial",
    "ZeroInflatedPoisson",
]

register(*(globals()[name] for name in __all__ if name != "Family"))
WRAPPERS.update(Censored=Censored, Truncated=Truncated)
