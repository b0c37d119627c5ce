"""Numbers as a paper would print them."""

import math


def with_error(value: float, error: float) -> str:
    """`value ± error` to the error's first digit, which is rounded up to cover the rounding too."""
    if error == 0:
        return f"{value:g}"
    if 0 < abs(value) < 1e-4:
        power = math.floor(math.log10(abs(value)))
        return f"({with_error(value / 10**power, error / 10**power)})e{power}"
    places = -math.floor(math.log10(error))
    while True:
        shown = round(value, places)
        digit = math.ceil((error + abs(shown - value)) * 10**places - 1e-9)
        if digit < 10:
            break
        places -= 1
    decimals = max(places, 0)
    return f"{shown:.{decimals}f} ± {digit / 10**places:.{decimals}f}"
