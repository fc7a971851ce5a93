"""A run, assembled once for recordings and nodes: decode, watch, register, count, warn."""
