"""The algorithms from which every sampler is composed: one to a file, under its name in the literature."""
