"""A solution on its mesh, as plain arrays. Needs no DOLFINx."""
