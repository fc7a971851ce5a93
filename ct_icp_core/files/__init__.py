"""Atomic writing; text, YAML, tables and trajectories as people save them."""
