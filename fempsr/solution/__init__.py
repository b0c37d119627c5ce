"""The result and its diagnostics."""
