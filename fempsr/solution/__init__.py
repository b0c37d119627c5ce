"""The result and its figures."""
