"""Refusing a model that is too large, before its design matrix is made."""

import numpy as np

from gamlss_mv.design.design import Design
from gamlss_mv.fitting.layout import MOST_GRAM_BYTES
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.specification import Specification
from gamlss_mv.support import limits


def check_capacity(spec: Specification, design: Design, rows: int) -> None:
    """Raise a `DataError` unless there is room for a fit that holds `rows` rows in memory."""
    coefficients = sum(len(element.columns) for element in design.elements)
    if 8 * coefficients**2 > MOST_GRAM_BYTES:  # Else even one dense matrix of all would fit.
        ones = np.ones(design.n_columns)
        ModelSetup(spec, design, ones, ones).layout(spec.sizes[0])  # A layout checks its size.
    limits.check_design_bytes(design.n_columns, rows, copies=2)  # As read, and standardised.
