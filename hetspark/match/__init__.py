"""Counting and listing patterns: two executors of one plan."""
