"""The fields at any point, with their errors."""
