"""The array type, and the step that differentiates analytic code."""

from typing import Any

from numpy.typing import NDArray

# The dtype is left open: complex steps pass through code that is otherwise real.
Array = NDArray[Any]

COMPLEX_STEP = 1e-30
