"""Many runs at once: a pool of workers, a grid of options, and a table of results."""
