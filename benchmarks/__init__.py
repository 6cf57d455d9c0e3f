"""Speed and memory, as ratios within one run: `./run python -m benchmarks`."""
