"""What changes with an input: derivatives, whole branches, and the input that gives a result."""
