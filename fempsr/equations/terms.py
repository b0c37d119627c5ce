"""The terms of the weak equation, in UFL: the derivative by ψ of `equations.energy`."""

import ufl
from ufl.core.expr import Expr


def field_stress(excess: Expr, test: Expr, tension: Expr) -> Expr:
    """∇v·K∇ψ, where `tension` holds K_xx, K_xz and K_zz"""
    tensor = ufl.as_matrix([[tension[0], tension[1]], [tension[1], tension[2]]])
    return ufl.inner(tensor * ufl.grad(excess), ufl.grad(test))


def current_force(source: Expr, test: Expr) -> Expr:
    """−w f(ψ) v, where `source` is w f"""
    return -source * test


def onset_stiffening(onset: Expr, x: Expr) -> Expr:
    """coth((x − 1)²/ℓ²): keeps the sheet ideal within about ℓ of x = 1, and is 1 beyond 3ℓ"""
    return 1 / ufl.tanh(((x - 1) / ufl.max_value(onset, 1e-30)) ** 2)


def sheet_charge(supply: Expr, test: Expr, x: Expr) -> Expr:
    """−√(x² − 1) · supply · v on each side, where `supply` includes `energy.sheet_weight`"""
    return -ufl.sqrt((x - 1) * (x + 1)) * supply * test
