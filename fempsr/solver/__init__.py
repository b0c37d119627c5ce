"""The solver: SNES for the field, Newton for its border, continuation, and the error estimate."""
