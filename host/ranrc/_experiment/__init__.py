"""From options to a plan: the problem, the graph, and the files that each node gets."""
