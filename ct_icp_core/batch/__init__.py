"""`ct-icp run` for many recordings: what is due, who does it, and an index of the results."""
