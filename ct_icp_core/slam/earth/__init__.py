"""GNSS: which fixes to believe, and where on the Earth they put a map."""
