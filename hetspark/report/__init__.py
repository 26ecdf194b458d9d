"""One offline HTML page about a graph, or about a pipeline's results."""
