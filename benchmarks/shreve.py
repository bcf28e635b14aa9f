"""Time and memory of a converged SHREVE fit and its comparison, on the authors' simulated cohort."""

import argparse
import os
import resource
import time
import warnings
from pathlib import Path

import vfmodels as vf


def report(stage: str, start: float) -> None:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{stage}: {time.perf_counter() - start:.0f} s, peak so far {peak:.2f} GB", flush=True)


def main() -> None:
    shared = Path(os.environ.get("VFMODELS_REFERENCE_DIR", "../shared"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", default=shared / "data/oct/agps-simulated.csv")
    cohort = vf.read_thickness(parser.parse_args().file)
    settings = {"cores": 2, "random_seed": 1, "progressbar": False}

    start = time.perf_counter()
    result = vf.fit(vf.shreve(cohort), **settings)
    report("fit", start)
    figures = ("converged", "divergences", "max_r_hat", "min_ess_bulk", "min_ess_tail")
    print(", ".join(f"{name} {result.attrs[name]:.4g}" for name in figures))
    print(f"{result['sample_stats']['iteration'].values.max()} draws a chain, {result.nbytes / 1e6:.0f} MB")

    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=vf.ComparisonWarning):
        table = vf.compare({"shreve": result, "slr": vf.fit(vf.pointwise_linear(cohort), **settings)})
    report("least squares and compare", start)
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
