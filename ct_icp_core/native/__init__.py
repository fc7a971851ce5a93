"""The compiled core: everything that is done once per point."""
