"""Random faults on random networks, and the checks that every such run must pass."""
