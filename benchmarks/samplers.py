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
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from subprocess import PIPE
from typing import Any

import numpy as np

SHARED = Path(os.environ.get("VFMODELS_REFERENCE_DIR", "../shared")).resolve()
EXAMPLE, CENSORED = "fields/vfseries.csv", "fields/sunyiu-right.csv"
TURNS = 10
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
    "shreve": ("shreve", {"eyes": 20}, 100),
    "shreve, 111 eyes": ("shreve", "oct/agps-simulated.csv", 100),
    "ar_field": ("ar_field", {}, 1500),
}


def serve(case: str, seeds: int) -> None:
    """Sample with whichever vfmodels this process imports, a turn at a time. Warm-up counts in the time."""
    from threadpoolctl import threadpool_limits

    import vfmodels as vf
    from vfmodels.inference.diagnostics import diagnose

    def turn(work: Callable[..., Any], *arguments: Any) -> Any:
        print(flush=True)
        input()
        start = time.process_time()
        with threadpool_limits(1):
            result = work(*arguments)
        seconds.append(time.process_time() - start)
        return result

    name, source, draws = CASES[case]
    read, is_file = vf.read_thickness if name == "shreve" else vf.read_fields, isinstance(source, str)
    data = read(SHARED / "data" / source) if is_file else vf.simulate(name, **source, random_seed=1)
    declaration, seconds, runs = vf.MODELS[name](data)._vfmodels, [], []
    spec, problem = declaration.spec, declaration.problem
    turn(lambda: spec.start_chain(problem, np.random.default_rng(0)).advance(1, True))
    for seed in range(seeds):
        chain = turn(spec.start_chain, problem, np.random.default_rng(seed + 1))
        turn(chain.advance, spec.schedule(problem).tune, True)
        blocks = [turn(chain.advance, draws // TURNS, False) for _ in range(TURNS)]
        judged = [key for key in blocks[0] if key not in (*spec.auxiliary, *spec.clipped)]
        runs.append(
            np.hstack([np.concatenate([b[key] for b in blocks]).reshape(draws, -1) for key in judged])
        )
    values, (compiling, *sampling) = np.stack(runs), seconds
    ess = diagnose(values[..., values.std(axis=(0, 1)) > 0])[:, 1] / sum(sampling)
    figures = {"compiling (s)": compiling, "ms a draw": 1000 * sum(sampling) / (seeds * draws)}
    print(json.dumps(figures | {"least ESS a second": ess.min(), "median ESS a second": np.median(ess)}))


def in_turns(folders: list[Path], case: str, seeds: int, warm: bool) -> list[dict[str, float]]:
    """The checkouts take short turns, because a virtual machine's speed drifts from minute to minute."""
    command = [sys.executable, "-W", "ignore", __file__, "--serve", case, "--seeds", str(seeds)]
    with ExitStack() as stack:
        workers = []
        for folder in folders:
            cache = {} if warm else {"VFMODELS_CACHE_DIR": stack.enter_context(tempfile.TemporaryDirectory())}
            environment = os.environ | {"PYTHONPATH": str(folder)} | cache
            worker = subprocess.Popen(command, env=environment, stdin=PIPE, stdout=PIPE, text=True)
            workers.append(stack.enter_context(worker))
        replies = [worker.stdout.readline() for worker in workers]
        while replies[0] == "\n":
            for at, worker in enumerate(workers):
                print(file=worker.stdin, flush=True)
                replies[at] = worker.stdout.readline()
        return [json.loads(reply) for reply in replies]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="another checkout, such as one from `git worktree add`")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--seeds", type=int, default=4, help="chains")
    parser.add_argument("--warm", action="store_true", help="use the kernels that are already compiled")
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        serve(arguments.serve, arguments.seeds)
        return
    folders = [Path(__file__).parents[1], *filter(None, [arguments.against])]
    for case in arguments.cases:
        here, *other = in_turns(folders, case, arguments.seeds, arguments.warm)
        cells = [
            f"{key} {value:.4g}"
            + "".join(f" ({value / theirs[key]:.2f} × {theirs[key]:.4g})" for theirs in other)
            for key, value in here.items()
        ]
        print(case, *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
