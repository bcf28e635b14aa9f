"""How the time of a SHREVE sweep and the memory of a fit grow with the number of simulated eyes."""

import argparse
import time
import tracemalloc
import warnings

import numpy as np

import vfmodels as vf
from vfmodels.inference.declaration import declaration_of
from vfmodels.models.shreve.sampler.chain import ShreveChain

SWEEPS = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--eyes", type=int, nargs="+", default=[111, 1110])
    for eyes in parser.parse_args().eyes:
        model = vf.shreve(vf.simulate("shreve", eyes=eyes, missing=0.005, random_seed=0))
        chain = ShreveChain(declaration_of(model).problem, np.random.default_rng(0))
        chain.advance(30, True)
        start = time.process_time()
        chain.advance(SWEEPS, False)
        each = 1000 * (time.process_time() - start) / SWEEPS

        tracemalloc.start()
        with warnings.catch_warnings(action="ignore", category=vf.ConvergenceWarning):
            result = vf.fit(model, draws=SWEEPS, tune=0, chains=2, random_seed=0, progressbar=False)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"{eyes} eyes: {each:.0f} ms a sweep (step {chain.tuning.step:.2f}); a fit of "
            f"{2 * SWEEPS} draws allocates {peak:.0f} MB at its peak and keeps {result.nbytes / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    main()
