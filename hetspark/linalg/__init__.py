"""Sparse matrices under both engines, and the solvers that are written once against them."""
