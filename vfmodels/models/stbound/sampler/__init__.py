"""STBound's sampler. `chain.sweep` lists its moves, and docs/samplers/stbound.md derives them."""
