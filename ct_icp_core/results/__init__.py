"""What a run leaves behind: trajectories, the summary, exports and the report."""
