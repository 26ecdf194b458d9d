"""Manifests, file formats and writing results."""
