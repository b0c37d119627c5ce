"""The safety factors of the error estimate. None depends on the model, or on the quantity."""

RICHER = 4.0
"""On the change of a quantity or a field in one step to a richer space. Where the field is
singular, as at the Y-point, that step removes only about a third of the error."""

CHANCE = 2 * RICHER
"""On the root of the summed squares of the cells' parts in that change, for where they cancel by
chance. If their signs are random, that root is the standard deviation of their sum. The change that
the cancellation hides is taken to be two of those, and it needs `RICHER` as any change does."""

RIPPLES = 2.0
"""On the change from ripples that are out of step with the richer space's own. At about one point
in a hundred, both changes are small by chance."""

OUTER_ARC = 1.5
"""On the change from the flux through the arc, which is itself meant as an upper bound."""

GAP = 3.0
"""On the change from closing the Y-point's gap at its present rate: enough for a quantity that
nears its limit as slowly as the gap's cube root."""

DIRECT = 1.3
"""On a measured distance from a far better value."""
