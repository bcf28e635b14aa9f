"""Runs a model's compound steps in threads, with nothing for PyTensor to compile."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from vfmodels.inference.progress import announcing_compilation
from vfmodels.inference.run import Run, Settings
from vfmodels.inference.spec import Chain, Draws, ModelSpec, Problem


def sample_compound(spec: ModelSpec, problem: Problem, settings: Settings) -> Run:
    """Sample until the verdict is good or the budget is spent, thinning so that memory stays bounded."""
    schedule = spec.schedule(problem)
    first = settings.draws or schedule.draws
    budget = settings.draws or schedule.budget
    with threadpool_limits(1), announcing_compilation(), ThreadPoolExecutor(settings.cores) as pool:
        generators = map(np.random.default_rng, settings.seed.spawn(settings.chains))
        team = _Team(
            [_started(spec, problem, settings, rng) for rng in generators], pool, schedule.block, settings
        )
        try:
            team.run("warming up", schedule.tune if settings.tune is None else settings.tune, tuning=True)
            posterior, stored, thin = team.run("sampling", first), first, 1
            while True:
                verdict = settings.judge(posterior, 0)
                broken = not all(np.isfinite(values[:, -1]).all() for values in posterior.values())
                if verdict.converged or broken or stored * thin >= budget:
                    break
                if stored >= 2 * first:
                    posterior = {name: values[:, 1::2] for name, values in posterior.items()}
                    stored, thin = stored // 2, thin * 2
                count = -(-first // 2)
                more = team.run("not converged yet, sampling on", count, thin=thin)
                posterior = {name: np.concatenate([posterior[name], more.pop(name)], 1) for name in posterior}
                stored += count
        finally:
            team.stop.set()
    steps = np.tile(thin * np.arange(1, stored + 1), (settings.chains, 1))
    return Run(posterior, {"diverging": np.zeros(steps.shape, dtype=bool), "iteration": steps}, verdict)


def _started(spec: ModelSpec, problem: Problem, settings: Settings, rng: np.random.Generator) -> Chain:
    chain = spec.start_chain(problem, rng)
    if settings.start:
        own = {name: values[0] for name, values in chain.advance(1, False).items()}
        chain.move_to(own | settings.start(rng))
    return chain


class _Team:
    """Chains that advance together, a block at a time, so that Ctrl-C stops them at once."""

    def __init__(self, chains: list[Chain], pool: ThreadPoolExecutor, block: int, settings: Settings) -> None:
        self._chains, self._pool, self._block, self._progress = chains, pool, block, settings.progress
        self._allocating = threading.Lock()
        self.stop = threading.Event()

    def run(self, stage: str, count: int, *, thin: int = 1, tuning: bool = False) -> Draws:
        """Advance each chain by `count * thin` draws, and keep every `thin`-th unless tuning."""
        total = count * thin
        self._progress.stage(stage, total * len(self._chains))
        kept: Draws = {}

        def follow(index: int) -> None:
            for done in range(0, total, self._block):
                if self.stop.is_set():
                    return
                size = min(self._block, total - done)
                block = self._chains[index].advance(size, tuning)
                self._progress.advance(size)
                for name, values in ({} if tuning else block).items():
                    with self._allocating:
                        if name not in kept:
                            kept[name] = np.empty((len(self._chains), count, *values.shape[1:]), values.dtype)
                    kept[name][index, done // thin : (done + size) // thin] = values[
                        (-1 - done) % thin :: thin
                    ]

        list(self._pool.map(follow, range(len(self._chains))))
        return kept
