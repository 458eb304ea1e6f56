"""The summary of a fitted model."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.families.multivariate.family import (
    EllipticalFamily,
    is_automatic,
    structure_of,
)
from gamlss_mv.forecast.labels import abbreviate
from gamlss_mv.inference.covariance import GAPS, REFIT, Covariance
from gamlss_mv.inference.wald import wald_table
from gamlss_mv.model.model_setup import KEYS, ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.specification import Specification
from gamlss_mv.results.calibration_methods import calibration_lines
from gamlss_mv.results.description import formula_lines, parameter_lines
from gamlss_mv.results.tables import coefficient_table, size_table
from gamlss_mv.results.typical_row import typical_row
from gamlss_mv.support.report import Report, Table, number_format

MOST_LINES = 70  # With more coefficients than this, like terms of all elements share a line.
MOST_LINES_PER_PARAMETER = 22
FEW_CLUSTERS = 30
CROWDED = 0.1  # Smooths with this many degrees of freedom per row bias the spread visibly.


def summarise(setup: ModelSetup, learned: ModelState, covariance: Covariance, full: bool) -> Report:
    """The fit in a few lines, its formulas and their meaning, a table per parameter, and notes."""
    spec, layout = setup.spec, setup.layout(learned.size)
    coefficients = coefficient_table(setup, learned, covariance.errors)
    coefficients["z"] = coefficients["estimate"] / coefficients["std_error"]
    coefficients["p_value"] = 2 * special.ndtr(-coefficients["z"].abs())
    details = _with_details(coefficients, setup, learned)
    linear, smooths = details[details["smooth"] == ""], _smooths(details)
    brief = not full and len(linear) + len(smooths) > MOST_LINES
    tests = wald_table(setup, learned, covariance).dropna()
    smooths = smooths.merge(tests.drop(columns="df"), "left", KEYS)
    widths = linear.groupby(["parameter", "element", "whole"]).size()
    factors = tests[pd.MultiIndex.from_frame(tests[KEYS]).isin(widths.index[widths > 1])]

    parts: list[str | Table] = [
        _header(setup, learned, details),
        "\n".join(formula_lines(spec, full)),
        "\n".join(parameter_lines(spec)),
    ]
    for name in spec.family.parameters:
        link = layout.likelihood.links.get(name)
        heading = f"{name}: {link.name} link" if link else f"{name}: correlations"
        if spec.penalties[name] and link:
            heading += f", {spec.penalties[name]!r}"
        heading += f", forget {spec.forget[name]:g}" if spec.forget[name] else ""
        own, own_smooths = (t[t["parameter"] == name] for t in (linear, smooths))
        labels = spec.responses.labels
        if len(own):
            parts += _tables(heading, own, "estimate", brief, labels)
        own_factors = factors[factors["parameter"] == name]
        if len(own_factors) and not (brief and own["element"].nunique() > 1):
            parts += _tables(f"{name}: Wald tests", own_factors, "df", brief, labels)
        if len(own_smooths):
            heading = f"{name}: smooths" if len(own) else heading
            parts += _tables(heading, own_smooths, "edf", brief, labels)
    parts += typical_row(setup, learned, full)
    if isinstance(spec.family, EllipticalFamily) and is_automatic(spec.family):
        parts.append(
            Table(
                f"Choice of the {structure_of(spec.family).size_argument}",
                size_table(setup, learned),
                formats=dict.fromkeys(["loglik", "df", "criterion"], ".2f"),
            )
        )
    dispersion = learned.state.dispersions(layout, learned.state.tuning.edf).max(initial=1.0)
    notes = _notes(details, learned, covariance, dispersion, brief)
    if asleep := [
        name for name, side in zip(spec.responses.names, learned.asleep, strict=False) if side
    ]:
        notes.insert(
            0,
            f"So far {abbreviate(asleep)} {'has' if len(asleep) == 1 else 'have'} always been at a "
            "limit, which is then the forecast. The coefficients wait for another value.",
        )
    return Report(repr(spec.family), [*parts, *(["\n".join(notes)] if notes else [])], coefficients)


def _header(setup: ModelSetup, learned: ModelState, details: pd.DataFrame) -> str:
    spec, state = setup.spec, learned.state
    rows = f"Rows: {learned.nobs:.12g}"
    rows += f" ({learned.dropped} more dropped for missing values)" if learned.dropped else ""
    if learned.guard is not None and learned.guard.passed_over:
        rows += f", of which the guard passed over {learned.guard.passed_over}"
    if learned.history is not None and learned.history.warm_up:
        rows += f", after the first {learned.history.warm_up} whose past is incomplete"
    rows += f", {state.n['mu']:.1f} after forgetting" if spec.forget["mu"] else ""
    ending = "Converged" if state.converged else "NOT CONVERGED"
    marginal = spec.mean_fit == "marginal" and spec.margin is None
    edf = details.groupby("parameter", sort=False)["edf"].sum()
    if learned.correlation is not None:
        edf["dependence"] = learned.correlation.df
    lines = [
        f"Response{'s' * (spec.dimension > 1)}: {abbreviate(spec.responses.names)}"
        + "; each mean is fitted on its own margin" * marginal,
        *_transform_lines(spec),
        f"{rows}. {ending} after {state.sweeps} sweeps.",
        *_lines_on_dropped_rows(learned),
        f"Log-likelihood: {learned.loglik:.2f}   Deviance: {-2 * learned.loglik:.2f}   "
        f"AIC: {learned.aic:.2f}   BIC: {learned.bic:.2f}",
        f"Effective degrees of freedom, edf: {round(learned.edf, 2):g} "
        f"({', '.join(f'{name} {round(own, 2):g}' for name, own in edf.items())})",
        *calibration_lines(setup, learned),
    ]
    return "\n".join(lines)


def _lines_on_dropped_rows(learned: ModelState) -> list[str]:
    if not learned.partly_observed:
        return []
    return [
        f"{learned.partly_observed} of the dropped rows had some responses, which "
        'na_action="partial" would learn from.'
    ]


def _transform_lines(spec: Specification) -> list[str]:
    """The coefficients describe the transformed responses, so the reader must see how."""
    if len(set(spec.transforms)) <= 1:
        return [f"Modelled under {transform!r}" for transform in spec.transforms[:1]]
    pairs = zip(spec.responses.names, spec.transforms, strict=True)
    lines = [f"{name} is modelled under {transform!r}" for name, transform in pairs]
    return lines if len(lines) <= 6 else [*lines[:2], "...", lines[-1]]


def _with_details(
    coefficients: pd.DataFrame, setup: ModelSetup, learned: ModelState
) -> pd.DataFrame:
    """Add to each coefficient its whole term, its smooth, its edf and its element's labels."""
    layout, rows = setup.layout(learned.size), list[tuple[Any, ...]]()
    for number in layout.ids:
        element, labels = setup.design.elements[number], setup.spec.labels(number)
        smooth_of = {at: smooth.label for smooth in element.smooths for at in smooth.columns}
        rows += [(term, smooth_of.get(at, ""), labels) for at, term in enumerate(element.terms)]
    details = pd.DataFrame(rows, columns=["whole", "smooth", "labels"])
    details["edf"] = learned.state.tuning.edf
    free = ~layout.terms.penalised & np.isinf(layout.terms.low) & np.isinf(layout.terms.high)
    details["aliased"] = free & (details["edf"] == 0) & (details["smooth"] == "")
    rest = {"whole": "correlation", "smooth": "", "labels": (), "edf": 1.0, "aliased": False}
    of_copula = pd.DataFrame([rest] * (len(coefficients) - len(details)))
    details = pd.concat([details, of_copula], ignore_index=True) if len(of_copula) else details
    return pd.concat([coefficients, details], axis=1)


def _smooths(details: pd.DataFrame) -> pd.DataFrame:
    grouped = details[details["smooth"] != ""].groupby(
        ["parameter", "element", "smooth"], sort=False
    )
    smooths = grouped.agg(edf=("edf", "sum"), labels=("labels", "first")).reset_index()
    return smooths.assign(term=smooths["smooth"], whole=smooths["smooth"])


def _tables(
    heading: str, rows: pd.DataFrame, value: str, brief: bool, labels: list[Any]
) -> list[str | Table]:
    elements = rows["element"].nunique()
    if brief and elements > 1:
        heading += f", {elements} elements"
        table = _pooled(rows, value, labels)
    else:
        tests = ["std_error", "z", "p_value"] if value == "estimate" else ["statistic", "p_value"]
        tested = bool(rows["p_value"].notna().any())
        table = rows[
            ["element"] * bool(rows["element"].ne("").any()) + ["term", value] + tests * tested
        ]
    hidden, rest = len(table) - MOST_LINES_PER_PARAMETER, list[str]()
    if brief and hidden > 1:
        table, rest = table.iloc[:-hidden], [f"... and {hidden} more lines."]
    return [Table(heading, table, formats=_formats(table, value)), *rest]


def _formats(table: pd.DataFrame, value: str) -> dict[str, str]:
    """Estimates and their errors share their decimals. Statistics and edf have two."""
    formats = dict.fromkeys(["z", "statistic", "edf", "median edf", "min", "max"], ".2f")
    if value == "estimate":
        shared = [c for c in ("estimate", "std_error", "min", "median", "max") if c in table]
        sizes = table[shared].abs().max(axis=1)
        errors = table["std_error"].fillna(sizes) if "std_error" in table else sizes
        formats |= dict.fromkeys(shared, number_format(errors, sizes))
    return formats


def _pooled(rows: pd.DataFrame, value: str, labels: list[Any]) -> pd.DataFrame:
    """One line for each term of the template, over all elements."""
    shared = rows.groupby("whole")["element"].nunique() == rows["element"].nunique()
    starred = {}
    for term in shared.index[shared]:
        template = _with_placeholders(term, {"{*}": labels[0]})
        siblings = [template.replace("{*}", str(label)) for label in labels]
        if template != term and all(shared.get(sibling, False) for sibling in siblings):
            starred.update(dict.fromkeys(siblings, template))
    names = []
    for term, own in zip(rows["whole"], rows["labels"], strict=True):
        if not shared[term]:
            term = _with_placeholders(term, dict(zip(("{i}", "{j}"), own, strict=False)))
        names.append(starred.get(term, term))
    values = rows[value].groupby(pd.Index(names, name="term"), sort=False)
    table = values.agg(["count", np.count_nonzero, "min", "median", "max"]).reset_index()
    if value == "edf":
        return table.drop(columns="count_nonzero").rename(columns={"median": "median edf"})
    return table.rename(columns={"count_nonzero": "non-zero"})


def _with_placeholders(term: str, labels: dict[str, Any]) -> str:
    """Undo the filling of a template. Labels that stand alone win, as in lag2_2 and lag2_1."""
    for edge in (r"[^\W_]", r"\d"):
        template = term
        for placeholder, label in reversed(labels.items()):
            escaped = re.escape(str(label))
            pattern = rf"(?<!{edge}){escaped}(?!{edge})"
            pattern = r"(?<!, )(?<!=)" * escaped.isdigit() + pattern  # Not lag(x, 3) or k=3.
            found = list(re.finditer(pattern, template))[::-1]
            for match in found[:1] if len(labels) == 2 else found:
                template = template[: match.start()] + placeholder + template[match.end() :]
        if template != term:
            break
    return template


def _notes(
    details: pd.DataFrame,
    learned: ModelState,
    covariance: Covariance,
    dispersion: float,
    brief: bool,
) -> list[str]:
    notes = []
    aliased = details[details["aliased"]]
    if len(aliased):
        notes.append(
            f"Aliased, as they are constant or follow from other columns so far: "
            f"{_listed(aliased)}. They are not estimated."
        )
    if covariance.failure:
        notes.append(covariance.failure)
    for gap, mask in covariance.gaps.items():
        rows = details.iloc[np.flatnonzero(mask)]
        if len(rows) and gap == "shrunk":
            names = ", ".join(rows["parameter"].unique())
            notes.append(f"No standard errors in {names}: {GAPS[gap]}. {REFIT}")
        elif len(rows) and gap != "aliased":
            notes.append(f"No standard errors for {_listed(rows)}: {GAPS[gap]}.")
    if not covariance.without().all():
        remarks = {
            "Standard errors are from the robust sandwich.": covariance.kind == "sandwich",
            "Standard errors take the weights as sampling weights.": covariance.kind == "survey",
            f"Standard errors allow for {covariance.clusters:,} clusters."
            + " With so few, they tend to be too small."
            * (covariance.clusters < FEW_CLUSTERS): covariance.clusters > 0,
            "Standard errors add up each update's information at the coefficients of its time. "
            "summary(data=rows) computes them afresh.": covariance.from_updates,
            "Standard errors are those of the margins. The copula's correlations have "
            "none.": learned.correlation is not None,
            "Standard errors take the band or rank as given.": len(learned.states) > 1,
        }
        notes += [remark for remark, applies in remarks.items() if applies]
    if dispersion > 1 / (1 - CROWDED):
        share, bias = 1 - 1 / dispersion, 1 - dispersion**-0.5
        notes.append(
            f"A mean with smooths uses {share:.2f} degrees of freedom per row. The spread is "
            f"fitted to what they leave, and so is about {bias:.0%} too small."
        )
    if brief:
        notes.append("summary(full=True) and coef() show every coefficient.")
    return notes


def _listed(rows: pd.DataFrame) -> str:
    terms = rows["smooth"].where(rows["smooth"] != "", rows["term"])
    return abbreviate(list(dict.fromkeys(terms + " in " + rows["parameter"])))
