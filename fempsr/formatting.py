"""Numbers as a paper would print them."""

import math


def with_error(value: float, error: float) -> str:
    """`value ± error` to the error's first digit, which is rounded up to cover the rounding too."""
    if error == 0:
        return f"{value:g}"
    places = -math.floor(math.log10(error))
    while True:
        shown = round(value, places)
        digit = math.ceil((error + abs(shown - value)) * 10**places - 1e-9)
        if digit < 10:
            break
        places -= 1
    decimals = max(places, 0)
    return f"{shown:.{decimals}f} ± {digit / 10**places:.{decimals}f}"
