"""The meridional mesh: its sizes, its curved cells, and how it moves and is divided."""
