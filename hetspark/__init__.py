"""Analytics for heterogeneous graphs on Apache Spark."""
