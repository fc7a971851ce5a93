"""Finding the sensor in a saved map, and following it there."""
