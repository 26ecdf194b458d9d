"""Several steps in one Spark application."""
