"""Each compound sampler's time to compile and its effective draws a CPU-second, beside another checkout's.

python -m benchmarks.samplers [--against FOLDER] [--cases CASE ...] [--seeds N] [--warm]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

SHARED = Path(os.environ.get("VFMODELS_REFERENCE_DIR", "../shared")).resolve()
EXAMPLE, CENSORED = "fields/vfseries.csv", "fields/sunyiu-right.csv"
#: The model, a file or the arguments of its simulator, and the draws of one chain.
CASES: dict[str, tuple[str, Any, int]] = {
    "sprog": ("sprog", EXAMPLE, 10_000),
    "sprog, censored": ("sprog", CENSORED, 4000),
    "visit_trend": ("visit_trend", EXAMPLE, 5000),
    "stbound": ("stbound", EXAMPLE, 4000),
    "lee_mitchell": ("lee_mitchell", EXAMPLE, 2000),
    "spcp": ("spcp", EXAMPLE, 1500),
    "pointwise_change_point": ("pointwise_change_point", EXAMPLE, 2000),
    "pointwise_linear": ("pointwise_linear", EXAMPLE, 10_000),
    "shreve": ("shreve", {"eyes": 20}, 150),
    "shreve, 111 eyes": ("shreve", "oct/agps-simulated.csv", 150),
    "ar_field": ("ar_field", {}, 500),
}


def measure(case: str, seeds: int) -> dict[str, float]:
    """In this process, on whichever vfmodels it imports. Warm-up counts in the time."""
    from threadpoolctl import threadpool_limits

    import vfmodels as vf
    from vfmodels.inference.diagnostics import diagnose

    name, source, draws = CASES[case]
    is_file = isinstance(source, str)
    read = vf.read_thickness if name == "shreve" else vf.read_fields
    data = read(SHARED / "data" / source) if is_file else vf.simulate(name, **source, random_seed=1)
    declaration = vf.MODELS[name](data)._vfmodels
    spec, problem = declaration.spec, declaration.problem
    start = time.process_time()
    spec.start_chain(problem, np.random.default_rng(0)).advance(1, True)
    compiled = time.process_time()
    chains = [spec.start_chain(problem, np.random.default_rng(seed + 1)) for seed in range(seeds)]
    with threadpool_limits(1):
        for chain in chains:
            chain.advance(spec.schedule(problem).tune, True)
        runs = [chain.advance(draws, False) for chain in chains]
    seconds = time.process_time() - compiled
    judged = [key for key in runs[0] if key not in (*spec.auxiliary, *spec.clipped)]
    values = np.stack([np.hstack([run[key].reshape(draws, -1) for key in judged]) for run in runs])
    ess = diagnose(values[..., values.std(axis=(0, 1)) > 0])[:, 1]
    return {
        "compiling (s)": compiled - start,
        "ms a draw": 1000 * seconds / (seeds * draws),
        "least ESS a second": ess.min() / seconds,
        "median ESS a second": np.median(ess) / seconds,
    }


def in_checkout(folder: Path, case: str, seeds: int, warm: bool) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        environment = (
            os.environ | {"PYTHONPATH": str(folder)} | ({} if warm else {"VFMODELS_CACHE_DIR": cache})
        )
        command = [sys.executable, "-W", "ignore", __file__, "--one", case, "--seeds", str(seeds)]
        return json.loads(subprocess.check_output(command, env=environment, text=True, timeout=1200))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="another checkout, such as one from `git worktree add`")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--seeds", type=int, default=4, help="chains")
    parser.add_argument("--warm", action="store_true", help="use the kernels that are already compiled")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        print(json.dumps(measure(arguments.one, arguments.seeds)))
        return
    folders = [Path(__file__).parents[1], *filter(None, [arguments.against])]
    for case in arguments.cases:
        here, *other = (in_checkout(folder, case, arguments.seeds, arguments.warm) for folder in folders)
        cells = [
            f"{key} {value:.4g}"
            + "".join(f" ({value / theirs[key]:.2f} × {theirs[key]:.4g})" for theirs in other)
            for key, value in here.items()
        ]
        print(case, *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
