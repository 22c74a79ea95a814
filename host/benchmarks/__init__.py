"""Measurements that are too slow for CI. Run one as `python -m benchmarks.NAME`."""
