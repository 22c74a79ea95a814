"""Variables of a node's own. Each node minimises over them, and a general cost of x is left."""
