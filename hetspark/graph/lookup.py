"""Between the user's ids and the graph's integers, in both directions."""

from hetspark.graph.decoding import decode_nodes, decode_pairs
from hetspark.graph.pairs import encode_pairs
from hetspark.graph.references import find_nodes

__all__ = ["decode_nodes", "decode_pairs", "encode_pairs", "find_nodes"]
