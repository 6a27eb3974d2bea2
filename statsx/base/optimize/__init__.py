"""The optimisers. ``python -m benchmarks.optimisers`` sets each beside the nearest of scipy's."""
