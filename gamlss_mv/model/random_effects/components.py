"""How much each random effect varies between its groups."""

import numpy as np
import pandas as pd

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.state import State
from gamlss_mv.model.model_setup import KEYS, ModelSetup


def variance_components(setup: ModelSetup, layout: Layout, state: State) -> pd.DataFrame:
    """One row for each random effect. Its ridge is the precision of its levels' normal prior."""
    design, tuning, rows = setup.design, state.tuning, []
    terms = [(at, smooth) for at in layout.ids for smooth in design.elements[at].smooths]
    dispersions = state.dispersions(layout, tuning.edf)  # Not 1 in models of the first release.
    for (number, term), smooth in zip(terms, layout.smooths, strict=True):
        if design.is_random_effect(number, term):
            equation, first = design.equations[number], smooth.coefs[0]
            variance = dispersions[first] / tuning.l2[first] if tuning.l2[first] else np.nan
            rows.append((equation.parameter, equation.element, term.label, np.sqrt(variance)))
    return pd.DataFrame(rows, columns=[*KEYS, "sd"]).astype({"sd": float})
