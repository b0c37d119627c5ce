"""Field lines: tracing them, and their turn and curvature."""
