"""The sampler of SHREVE. `chain.sweep` lists its moves, and docs/samplers/shreve.md derives them."""
