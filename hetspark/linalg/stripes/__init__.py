"""Blocks of vectors that the driver never holds, for solvers that are written as if it did."""
