"""Array type aliases."""

from typing import Any

from numpy.typing import NDArray

# The dtype is left open: complex steps pass through code that is otherwise real.
Array = NDArray[Any]
