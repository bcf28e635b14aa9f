"""Samples any model with NUTS: through nutpie, or beside PyMC's own steps where a gradient is of no use."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from vfmodels.inference.declaration import stand_in
from vfmodels.inference.run import Run, Settings

#: Draws, warm-up and target acceptance of each attempt. nutpie cannot resume, so each starts afresh.
ATTEMPTS = ((1000, 1000, 0.9), (2000, 1500, 0.95), (4000, 2000, 0.99))
_PYMC_NAMES = {"depth": "tree_depth", "logp": "lp", "mean_tree_accept": "acceptance_rate"}
_STATISTICS = ("diverging", "energy", "step_size", "n_steps", "tree_depth", "lp", "acceptance_rate")

type _Sampler = Callable[[int, int, float, int], xr.DataTree]


def sample_nuts(model: pm.Model, stepwise: tuple[str, ...], settings: Settings) -> Run:
    """Sample, for longer and with smaller steps each time, until the verdict is good."""
    settings.progress.stage("compiling for NUTS")
    model = _with_present_transforms(model)
    stepwise = tuple(rv.name for rv in model.free_RVs if rv.name in stepwise)
    mixed = stepwise or model.discrete_value_vars
    sample = _with_other_steps(model, stepwise, settings) if mixed else _with_nutpie(model, settings)
    names = [variable.name for variable in model.free_RVs + model.deterministics]
    attempts = ATTEMPTS if settings.draws is None else ATTEMPTS[:1]
    for (draws, tune, target), seed in zip(attempts, settings.seed.generate_state(3), strict=False):
        draws, tune = settings.draws or draws, tune if settings.tune is None else settings.tune
        settings.progress.stage(f"sampling {draws} draws a chain", (tune + draws) * settings.chains)
        with threadpool_limits(1):
            trace = sample(draws, tune, target, int(seed))
        posterior = {name: trace["posterior"].dataset[name].values for name in names}
        statistics = {
            _PYMC_NAMES.get(str(name), str(name)): values.values
            for name, values in trace["sample_stats"].data_vars.items()
            if _PYMC_NAMES.get(str(name), name) in _STATISTICS
        }
        statistics.setdefault("diverging", np.zeros((settings.chains, draws), dtype=bool))
        verdict = settings.judge(posterior, int(statistics["diverging"].sum()))
        if verdict.converged:
            break
    return Run(posterior, statistics, verdict)


def _with_present_transforms(model: pm.Model) -> pm.Model:
    """PyMC makes each value variable once, and fails if its transform is then changed in place."""
    made_with = {rv: getattr(model.rvs_to_values[rv].tag, "transform", None) for rv in model.free_RVs}
    if not (
        changed := [rv for rv, transform in made_with.items() if transform is not model.rvs_to_transforms[rv]]
    ):
        return model
    maps = ("rvs_to_values", "values_to_rvs", "rvs_to_transforms")
    model = stand_in(model, **{name: dict(getattr(model, name)) for name in maps})
    for rv in changed:
        del model.values_to_rvs[model.rvs_to_values[rv]]
        model.create_value_var(rv, transform=model.rvs_to_transforms[rv], default_transform=None)
    return model


def _with_nutpie(model: pm.Model, settings: Settings) -> _Sampler:
    import nutpie

    compiled = nutpie.compile_pymc_model(model)

    def sample(draws: int, tune: int, target: float, seed: int) -> xr.DataTree:
        done = 0

        def report(chains: list[Any]) -> None:
            nonlocal done
            before, done = done, sum(chain.finished_draws for chain in chains)
            settings.progress.advance(done - before)

        # Blocking, nutpie would swallow Ctrl-C and return the draws so far as if it had finished.
        sampler = nutpie.sample(
            compiled,
            draws=draws,
            tune=tune,
            chains=settings.chains,
            cores=settings.cores,
            seed=seed,
            target_accept=target,
            save_warmup=False,
            progress_bar=False,
            progress_callback=report,
            blocking=False,
        )
        try:
            return sampler.wait()
        except KeyboardInterrupt:
            sampler.cancel()
            raise

    return sample


def _with_other_steps(model: pm.Model, stepwise: tuple[str, ...], settings: Settings) -> _Sampler:
    def sample(draws: int, tune: int, target: float, seed: int) -> xr.DataTree:
        rough = [model[name] for name in stepwise]
        smooth = [v for v in model.free_RVs if v not in rough and v.dtype.startswith("float")]
        steps = [pm.NUTS(smooth, target_accept=target, model=model)] if smooth else []
        steps += [pm.Metropolis([variable], model=model) for variable in rough]
        done = 0

        def report(**_: Any) -> None:
            nonlocal done
            done += 1
            settings.progress.advance(1)

        try:
            return pm.sample(
                draws,
                tune=tune,
                chains=settings.chains,
                cores=settings.cores,
                step=steps or None,
                random_seed=seed,
                model=model,
                callback=report,
                progressbar=False,
                quiet=True,
                compute_convergence_checks=False,
            )
        finally:
            # PyMC swallows Ctrl-C, stops its workers and returns early.
            if 0 < done < (tune + draws) * settings.chains and _returned_or_empty():
                raise KeyboardInterrupt

    return sample


def _returned_or_empty() -> bool:
    """Whether PyMC ended without an error, or only because it had no draws to return."""
    error = sys.exception()
    return error is None or "Not enough samples" in str(error)
