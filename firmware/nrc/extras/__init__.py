"""All that is optional. A node loads only the parts that its settings or events call for."""
