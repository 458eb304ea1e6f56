"""What each univariate family costs with a smooth in every parameter, beside the normal.

    python benchmarks/families.py [--release path/to/released/checkout] [--rows 200000] [CODE ...]

Times are CPU seconds of a fit on one thread, the best of `--repeats`. The released version is run
in a subprocess, on the same data.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # Before NumPy starts its own.

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from gamlss_mv import Control, gamlss
from gamlss_mv.families.univariate import get_family
from gamlss_mv.families.univariate.registry import FAMILIES

# The parameters at the centre of the data. Each predictor swings about its centre.
CENTRES = {
    **dict.fromkeys(["NO", "LO", "GU", "RG"], (1.5, 0.7)),
    "TF": (1.5, 0.7, 6.0),
    "PE": (1.5, 0.7, 1.6),
    "JSU": (1.5, 0.7, -0.5, 1.5),
    "JSUo": (1.5, 0.7, -0.5, 1.5),
    "SHASHo": (1.5, 0.7, -0.4, 0.8),
    "SHASH": (1.5, 0.7, 0.7, 1.1),
    "ST3": (1.5, 0.7, 1.4, 6.0),
    "GEV": (1.5, 0.7, 0.1),
    "EXP": (2.5,),
    **dict.fromkeys(["GA", "IG", "LOGNO"], (2.0, 0.5)),
    "WEI": (2.0, 1.7),
    **dict.fromkeys(["BCCG", "BCCGo"], (5.0, 0.15, 0.5)),
    **dict.fromkeys(["BCT", "BCTo"], (5.0, 0.15, 0.5, 6.0)),
    **dict.fromkeys(["BCPE", "BCPEo"], (5.0, 0.15, 0.5, 1.7)),
    "GG": (2.0, 0.5, 0.6),
    "GB2": (2.0, 3.0, 1.5, 1.0),
    "GPD": (2.0, 0.1),
    "ZAGA": (2.0, 0.7, 0.25),
    "Tweedie": (2.0, 1.5, 1.5),
    "BE": (0.3, 0.4),
    "BEINF": (0.3, 0.4, 0.2, 0.3),
    "PO": (4.0,),
    **dict.fromkeys(["NBI", "PIG"], (4.0, 0.6)),
    "ZIP": (4.0, 0.3),
    **dict.fromkeys(["ZINBI", "ZANBI"], (4.0, 0.4, 0.3)),
    "BI": (0.3,),
    "BB": (0.3, 0.2),
}
TRIALS = 20
GROWTH_CHARTS = ("BCT", "BCPE")


def family_of(code):
    family = get_family(code)
    return type(family)(trials=TRIALS) if hasattr(family, "trials") else family


def simulate(code, rows):
    """Data in which every parameter is a smooth function of x."""
    rng, family = np.random.default_rng(0), family_of(code)
    x, p = rng.uniform(size=rows), {}
    for phase, (name, centre) in enumerate(zip(family.parameters, CENTRES[code], strict=True)):
        link, swing = family.links[name], 0.15 if code in ("GEV", "GPD") else 0.3
        p[name] = link.inverse(link.link(np.array(centre)) + swing * np.sin(5 * x + phase))
    return pd.DataFrame({"x": x, "y": family.sample(rng, (rows,), p)})


def timed_fit(code, data, repeats, **others):
    """The seconds, log-likelihood and sweeps of a fit with smooths in all but `others`."""
    family = family_of(code)
    formulas = dict.fromkeys(family.parameters, "~ s(x)") | {"mu": "y ~ s(x)"} | others
    seconds = []
    for part in [data[:3000], *[data] * repeats]:  # The first loads the compiled kernels.
        begin = time.process_time()
        fit = gamlss(**formulas, family=family, data=part, control=Control(threads=1))
        seconds.append(time.process_time() - begin)
    return {"seconds": min(seconds[1:]), "loglik": fit.loglik, "converged": bool(fit.converged)}


def released_fit(release, code, data):
    with tempfile.TemporaryDirectory() as folder:
        data.to_pickle(path := Path(folder, "data.pickle"))
        command = [sys.executable, "-W", "ignore", Path(__file__).resolve(), code, "--data", path]
        environment = os.environ | {"PYTHONPATH": str(release.resolve())}
        return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("codes", nargs="*", default=list(CENTRES), help="by default, all")
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--release", type=Path, help="the folder that holds the released package")
    parser.add_argument("--data", type=Path, help=argparse.SUPPRESS)  # For the subprocess.
    options = parser.parse_args()
    if options.data:
        print(json.dumps(timed_fit(options.codes[0], pd.read_pickle(options.data), 1)))
        return
    if lacking := FAMILIES.keys() - CENTRES.keys():
        sys.exit(f"Add parameters for {', '.join(sorted(lacking))} to CENTRES.")
    normal = timed_fit("NO", simulate("NO", options.rows), options.repeats + 2)["seconds"] / 2
    print(f"{options.rows:,} rows. The normal takes {normal:.3f} s a parameter.")
    print(f"{'family':8} seconds  times the normal's cost a parameter")
    for code in options.codes:
        data = simulate(code, options.rows)
        fit = timed_fit(code, data, options.repeats)
        line = f"{code:8}{fit['seconds']:8.2f}{fit['seconds'] / len(CENTRES[code]) / normal:6.1f}"
        if code in GROWTH_CHARTS:
            constant = timed_fit(code, data, options.repeats, tau="~ 1")
            line += f"  {fit['seconds'] / constant['seconds']:.2f} times a constant tau's"
            if options.release:
                old = released_fit(options.release, code, data)
                line += f", {old['seconds'] / fit['seconds']:.1f} times as fast as the release"
                line += f" (log-likelihood {fit['loglik'] - old['loglik']:+.3f})"
        print(line + ("" if fit["converged"] else "  NOT CONVERGED"), flush=True)


if __name__ == "__main__":
    main()
