"""From a model to a solution: continuation, the climb through the levels, the errors."""
