"""The Spark session, shipping arrays to executors, cutting lineage, progress and errors."""
