"""The numbers that are read from a state, and their error bars."""
