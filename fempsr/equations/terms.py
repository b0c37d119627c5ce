"""The terms of the weak pulsar equation, in UFL.

The equation's sign is flipped beyond the light cylinder. Unflipped, its two sides cancel on the
light cylinder's nodes, and the field grows spikes there.
"""

import ufl
from ufl.core.expr import Expr


def field_stress(excess: Expr, test: Expr, x: Expr) -> Expr:
    """|1 − x²|/x ∇ψ·∇v"""
    return abs((1 - x) * (1 + x)) / x * ufl.inner(ufl.grad(excess), ufl.grad(test))


def current_force(source: Expr, test: Expr, x: Expr) -> Expr:
    """−sign(1 − x) f(ψ) v/x, where II′ = Ψ_open f"""
    return -ufl.sign(1 - x) * source * test / x


def onset_stiffening(onset: Expr, x: Expr) -> Expr:
    """coth((x − 1)²/ℓ²): keeps the sheet ideal within about ℓ of x = 1, and is 1 beyond 3ℓ"""
    return 1 / ufl.tanh(((x - 1) / ufl.max_value(onset, 1e-30)) ** 2)


def sheet_charge(supply: Expr, test: Expr, x: Expr) -> Expr:
    """−√(x² − 1)/x · supply · v on the equator; the paper's supply is 4κ(1 − ψ)"""
    return -ufl.sqrt((x - 1) * (x + 1)) / x * supply * test
