"""Accuracy, speed and memory beside kiss-icp and kiss-slam. Run `python -m benchmarks --help`."""
