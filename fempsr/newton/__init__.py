"""One mesh's equations: the field, its border, and Newton's method for both."""
