"""Messages to samples: clouds and their point times."""
