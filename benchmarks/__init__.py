"""Every published figure. Each module runs as `python -m benchmarks.NAME`."""
