"""From a model to a solution: continuation, adaptive refinement and the error estimate."""
