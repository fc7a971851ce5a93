"""The SLAM node's inputs, runs and outputs."""
