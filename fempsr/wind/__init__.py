"""The field along the sheet and far away, where series serve better than elements."""
