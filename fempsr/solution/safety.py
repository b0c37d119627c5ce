"""The safety factors of the error estimate. None depends on the model, or on the figure."""

RICHER = 4.0
"""On the change of a figure or a field in one step to a richer space. Where the field is singular,
as at the Y-point, that step removes only about a third of the error."""

CHANCE = 8.0
"""On the root of the summed squares of the error's parts, which is what they typically add up to.
It holds where a figure's own change vanishes by chance."""

OUTER_ARC = 1.5
"""On the change from the flux through the arc, which is itself meant as an upper bound."""

GAP = 3.0
"""On the change from closing the Y-point's gap at its present rate: enough for a figure that nears
its limit as slowly as the gap's cube root."""

DIRECT = 1.3
"""On a measured distance from a far better value."""
