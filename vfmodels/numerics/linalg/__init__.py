"""Factorisations of small dense and sparse matrices: one of each."""
