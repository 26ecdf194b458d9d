"""The executor that ships the adjacency to every worker and runs compiled kernels on it."""
