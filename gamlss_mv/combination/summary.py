"""The report on a combination."""

import numpy as np
import pandas as pd

from gamlss_mv.combination.inputs import CombinationAxes
from gamlss_mv.combination.online import OnlineLearner
from gamlss_mv.combination.record import Record
from gamlss_mv.combination.regression import RegressionLearner
from gamlss_mv.combination.smoothing import WeightSpline
from gamlss_mv.support.report import Report, Table

PLAIN_VALUES = {"learning_rate": 1, "penalty_order": 1, "gradient": True}


def summarise(
    layout: CombinationAxes, learner: OnlineLearner | RegressionLearner, record: Record
) -> Report:
    """Return the losses beside those of the experts, and the setting in use."""
    n_marginals, n_probs, n_experts = layout.shape
    lines = [
        f"Steps: {record.steps}. Experts: {n_experts}. Marginals: {n_marginals}. "
        f"Probabilities: {n_probs}. Lead time: {learner.lead_time}.",
        f"Quantiles crossed at {record.crossed_steps} steps, in {record.crossed_marginals} "
        f"marginals in all{', and were sorted' if learner.sort and record.crossed_steps else ''}.",
    ]
    if record.burn_in:
        lines.append(f"The losses leave out the {record.burn_in} steps that were searched on.")
    losses, counts = record.tally[:, [n_experts + 1, n_experts, *range(n_experts)]]
    with np.errstate(invalid="ignore"):  # Nothing scored gives NaN, which prints as a blank.
        table = pd.DataFrame(
            {
                "forecast": ["combination", "naive mean", *_expert_labels(layout)],
                "pinball": losses / counts,
                "crps": 2 * losses / counts,
                "steps": counts / (n_marginals * n_probs),
                "weight": [np.nan, np.nan, *learner.weights.mean(axis=(0, 1))],
            }
        )
    parts: list[str | Table] = ["\n".join(lines), Table("Mean loss and latest mean weight", table)]
    if isinstance(learner, RegressionLearner):
        parts.append(
            f"Window: {learner.window} steps. Constraint: {learner.constraint}. "
            f"Steps between fits: {learner.refit_every}."
            + "".join(f" {name}: {basis}." for name, basis in learner.bases.items())
        )
        return Report("Combination by rolling quantile regression", parts)
    parts.append(_setting_table(learner))
    return Report("Online combination", parts)


def _expert_labels(layout: CombinationAxes) -> list[str]:
    return [str(name) if layout.named_experts else f"expert {name}" for name in layout.experts]


def _setting_table(learner: OnlineLearner) -> Table:
    """List the leader's arguments that are tuned or differ from plain pointwise learning."""
    leader = learner.settings[learner.leader]
    rows = []
    for name, value in vars(leader).items():
        tried = len({getattr(setting, name) for setting in learner.settings})
        if tried > 1 or value not in (PLAIN_VALUES.get(name, 0), "pointwise", WeightSpline()):
            rows.append((name, f"{value:.4g}" if isinstance(value, float) else str(value), tried))
    n_settings = len(learner.settings)
    table = pd.DataFrame(rows, columns=["argument", "value", "values tried"])
    if n_settings == 1:
        return Table("Setting", table.iloc[:, :2])
    return Table(f"Best of {n_settings} settings so far", table)
