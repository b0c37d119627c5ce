"""A solution's data, and all that can be read from them without solving."""
