"""Compiled building blocks, shared by the distributions and the samplers."""
