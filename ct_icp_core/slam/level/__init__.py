"""Which way is up, and the level frame that follows from it."""
