"""500 rows fitted and 4,500 added one by one, beside the batch fit, for every tail and structure.

    python benchmarks/row_by_row.py

The exit status is 1 unless every coefficient is within one standard error of the batch fit's, and
the mean log score on new rows within 0.01.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from gamlss_mv import MvNormal, MvT, mvgamlss

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from textbook import STRUCTURES, LinearModel, estimates

FIRST_ROWS, ALLOWED_ERRORS, ALLOWED_SCORE_GAP = 500, 1, 0.01


def gaps_to_batch(structure: str, tail: type, rows: int) -> tuple[float, float]:
    """The largest gap of a coefficient in standard errors, and the gap of the mean log score."""
    model = LinearModel(structure, tail is MvT)
    data, held_out = model.simulate(rows), model.simulate(2000, seed=2)
    online, batch = (
        mvgamlss(**model.formulas, family=tail(structure), data=part)
        for part in (data[:FIRST_ROWS], data)
    )
    for row in data[FIRST_ROWS:].to_dict("records"):
        online.update(row)
    gaps = model.aligned(estimates(online)) - model.aligned(estimates(batch))
    errors = model.standard_errors(estimates(batch), data)
    scores = [fit.predict(held_out).logpdf(held_out).mean() for fit in (online, batch)]
    return np.abs(gaps / errors).max(), abs(scores[0] - scores[1])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=5000)
    parser.add_argument("--structures", nargs="+", choices=STRUCTURES, default=STRUCTURES)
    options = parser.parse_args()
    passed = True
    for structure in options.structures:
        for tail in (MvNormal, MvT):
            errors, score = gaps_to_batch(structure, tail, options.rows)
            print(f"{tail.__name__:9}{structure:4}{errors:5.2f} standard errors, score {score:.4f}")
            passed &= errors < ALLOWED_ERRORS and score < ALLOWED_SCORE_GAP
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
