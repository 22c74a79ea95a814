"""How well a run's model fits its table, whether or not the nodes agree."""
