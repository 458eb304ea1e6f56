"""What to write for the names and operators of R that formulas lack.

A similar spelling is no guide here: t2() is no tan(), and lo() no log().
"""

import re

_FUNCTIONS = {
    "t2": "The nearest is te(x, z), a tensor product with a smoothness for each variable.",
    "lo loess ps pbo pbp pbz scs fp pp bfp nn tr ga ba": "The nearest is the smooth s(x).",
    "pspline": "The nearest is the smooth s(x).",
    "cy": "Write s(x, bs='cc', period=...) for a cyclic smooth.",
    "pvc": "Write s(x, by=z) for a varying coefficient.",
    "re frailty": "Write s(g, bs='re') for a random intercept, and add by=x for a random slope.",
    "pcat gmrf": "The nearest is s(g, bs='re'), which shrinks all levels towards their mean.",
    "ri": "List the terms, and pass penalty='ridge' or penalty='lasso'.",
    "rcs nsk": "Write ns(x, df=4) for a natural spline.",
    "polym": "Write poly(x, 2) * poly(z, 2).",
    "Lag L shift": "Write lag(x, 1) for the value one step earlier.",
    "diff d": "Write I(x - lag(x)) for the change since the last step.",
    "lead": "A forecast cannot see later rows. If they are known in advance, make a column.",
    "rollmean rollapply frollmean SMA": "Write rolling(x, 7) for the mean of seven steps.",
    "EMA": "Write ewm(x, 20) for a weighted mean with a half-life of 20 steps.",
    "rowMeans": "Write row_mean(a, b), or row_mean(price_{*}) for all labels.",
    "mean sd var median": "It depends on other rows. center(x) and scale(x) remember the fit's.",
    "cumsum rank ave quantile": "It depends on other rows. Compute it as a column beforehand.",
    "cut findInterval": "Make a column with pandas.cut(), or write I(x > 1) for each step.",
    "ordered as.ordered": "Write C(g, contr.poly, levels=[...]) for R's coding of ordered levels.",
    "as.character droplevels": "Write factor(g).",
    "as.logical": "Write I(x != 0).",
    "interaction paste paste0": "Write g:h, or make a column of the combined levels.",
    "strata": "Add g to the formula of each parameter that differs between the strata.",
    "is.na is.nan is.finite": "Incomplete rows are dropped first. Make it a column, and fill x.",
    "seq rep": "List the numbers, as in c(1, 2, 3).",
    "cbind": "It lists responses, left of the '~'. Join terms with +.",
    "Surv": "It can only be the one response of gamlss(). Under a copula, use Censored().",
    "logit qlogis": "Write log(p / (1 - p)).",
    "plogis expit": "Write I(1 / (1 + exp(-x))).",
    "xor": "Write I((a > 0) != (b > 0)).",
}
_KEYWORDS = {
    "fx": "Write ns(x, df=...) for a spline without a penalty.",
    "sp lambda spar": "Fix the smoothness with df=, or leave it to be estimated.",
    "quantiles": "Write knots='quantile' for knots at quantiles.",
    "d": "Each margin of te() has one variable. List them all, as in te(lon, lat, time).",
    "np mc": "te() and ti() follow mgcv's defaults here.",
    "inter ps.intervals": "Write k=, the number of intervals plus 3.",
    "m order degree": "Smooths are cubic, with a penalty of the second order.",
    "method control": "The smoothness is estimated in one way, unless df= fixes it.",
    "labels": "Rename the levels in the data.",
    "ordered": "Write C(g, contr.poly, levels=[...]) for R's coding of ordered levels.",
    "base ref": "Write relevel(g, ref='b').",
}
_BASES = {
    "cs": "The nearest is bs='cr', which does not shrink the line.",
    "ts ds gp sos so": "The nearest is bs='tp'.",
    "cp": "That is bs='cc' here, with period=.",
    "bs ad": "The nearest is bs='ps'.",
    "fs sz": "The nearest is s(x, by=g), with a smoothness for each level.",
    "mrf": "The nearest is bs='re', which knows no neighbours.",
    "mpi": "Write s(x, monotone='increasing').",
    "mpd": "Write s(x, monotone='decreasing').",
}
_OPERATORS = {
    r"%in%": "For R's g %in% c('a', 'b'), write np.isin(g, ['a', 'b']).",
    r"%/%": "For R's a %/% b, write (a // b).",
    r"%%": "For R's a %% b, write (a % b).",
    r"&&|\|\|": "For R's && and ||, write & and |, as in (x > 1) & (z == 0).",
    r"!(?!=)": "For R's !, write ~, as in ~flag or ~(x > 1).",
    r"\w\$\w": "For R's d$x, write x: formulas see the columns of data.",
    r"\w::\w": "Leave out R's package name and its ::.",
    r"[\w)]\s*:\s*[\w(-]": "For R's 1:3, write c(1, 2, 3). Inside a call, a product is a * b.",
    r"\b\d+L\b": "Write whole numbers without R's L.",
}


def _by_name(advice: dict[str, str]) -> dict[str, str]:
    return {name: text for names, text in advice.items() for name in names.split()}


FUNCTION_ADVICE, KEYWORD_ADVICE, BASIS_ADVICE = map(_by_name, (_FUNCTIONS, _KEYWORDS, _BASES))


def operator_advice(code: str) -> str:
    """Say how to write each of R's operators in `code`, which must hold no quoted text."""
    return " ".join(text for pattern, text in _OPERATORS.items() if re.search(pattern, code))
