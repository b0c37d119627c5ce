"""The solved field, evaluated anywhere. Needs no DOLFINx."""
