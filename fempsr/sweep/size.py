"""The largest sweep. Needs no MPI, so that a command can refuse a larger one at once."""

from fempsr.errors import InputError

MOST_CASES = 100_000


def require_few_enough(cases: int) -> None:
    if cases > MOST_CASES:
        raise InputError(
            f"a sweep may have up to {MOST_CASES:,} cases, which take days, but this has at least "
            f"{cases:,}: shorten its lists, or split it"
        )
