"""Taking out of the map what other rays have seen through."""
