"""The result: its fields, its diagnostics, and how it is saved, loaded and exported."""
