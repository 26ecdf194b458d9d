"""The executor that joins DataFrames, so that no machine holds the graph."""
