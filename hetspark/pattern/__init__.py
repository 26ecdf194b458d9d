"""Patterns, their symmetry and the planner. Nothing here imports Spark."""
