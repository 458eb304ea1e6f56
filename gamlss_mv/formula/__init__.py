"""From formulas and frames to checked arrays.

Text goes through `templates` and `responses` to `terms`. `learning` settles what depends on the
first fit's data as a plan. `reader` and `matrix` then evaluate that plan for any rows.
`partitioned` learns the same plan from a Dask frame.
"""

from gamlss_mv.formula.degenerate import ResponseSummary, check_responses
from gamlss_mv.formula.design import Design
from gamlss_mv.formula.frames import as_frame
from gamlss_mv.formula.lags import add_lags
from gamlss_mv.formula.layout import Element
from gamlss_mv.formula.learning import Equation
from gamlss_mv.formula.matrix import ResponseReader
from gamlss_mv.formula.responses import Responses, parse_responses
from gamlss_mv.formula.rows import Rows
from gamlss_mv.formula.smooths import SmoothTerm
from gamlss_mv.formula.templates import expand
from gamlss_mv.formula.widening import widen

__all__ = [
    "Design",
    "Element",
    "Equation",
    "ResponseReader",
    "ResponseSummary",
    "Responses",
    "Rows",
    "SmoothTerm",
    "add_lags",
    "as_frame",
    "check_responses",
    "expand",
    "parse_responses",
    "widen",
]
