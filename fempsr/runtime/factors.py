"""Sets MUMPS up, and checks each factorisation that it makes."""

from fempsr.errors import ConvergenceError, FempsrError, OutOfMemoryError
from fempsr.runtime.stack import PETSc

_LARGE = 10_000_000
"""Unknowns above which the matrix is ordered in parallel: slower, but lighter on rank 0."""
_SHORT_OF_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
_SHORT_OF_MEMORY = (-5, -7, -13, -19)
_SINGULAR = (-6, -10, -40)
"""These are the iterate's fault. Any other error is in the set-up, and would come again."""
_SET_UP = {
    -38: "it was asked to order in parallel, but has neither PT-SCOTCH nor ParMETIS",
    -51: "the matrix is too large for its ordering's 32-bit integers",
    -90: "it cannot write its out-of-core files: check -mat_mumps_ooc_tmpdir",
}
_SPARE_WORKSPACE = (100, 400, 2000)
"""In per cent of MUMPS's estimate, for each further try."""


def set_up(ksp: PETSc.KSP, matrix: PETSc.Mat) -> None:
    """MUMPS's default ordering takes longer than the factorisation itself."""
    ksp.setOperators(matrix)
    if not _uses_mumps(ksp):
        return
    if not PETSc.Sys.hasExternalPackage("mumps"):
        raise FempsrError(
            "this PETSc was built without MUMPS, which fempsr needs: see docs/install.md"
        )
    ksp.getPC().setFactorSetUpSolverType()
    factors = ksp.getPC().getFactorMatrix()
    factors.setMumpsIcntl(7, 2)  # Approximate minimum fill.
    large = matrix.comm.size > 1 and matrix.getSize()[0] > _LARGE
    if large and PETSc.Sys.hasExternalPackage("ptscotch"):
        factors.setMumpsIcntl(28, 2)  # Order in parallel.
    factors.destroy()


def factorise(ksp: PETSc.KSP, matrix: PETSc.Mat) -> None:
    """Factorise `matrix`, with more workspace if that runs out. Collective."""
    for spare in (*_SPARE_WORKSPACE, None):
        ksp.setOperators(matrix)
        ksp.setUp()
        if not _uses_mumps(ksp):
            return
        factors = ksp.getPC().getFactorMatrix()
        status, allowed, had = (
            factors.getMumpsInfog(1),
            factors.getMumpsIcntl(23),
            factors.getMumpsIcntl(14),
        )
        factors.destroy()
        if status not in _SHORT_OF_WORKSPACE or spare is None:
            break
        # As an option, it also holds for the rest of this solve.
        PETSc.Options()["mat_mumps_icntl_14"] = max(had, 0) + spare
        ksp.reset()
        set_up(ksp, matrix)
    if status in _SHORT_OF_WORKSPACE + _SHORT_OF_MEMORY:
        limit = f"the {allowed} MB of -mat_mumps_icntl_23" if allowed else "what it could get"
        raise OutOfMemoryError(
            f"MUMPS ran out of memory (its error {status}): factorising {matrix.getSize()[0]:,} "
            f"unknowns needs more than {limit}"
        )
    if status < 0 and status not in _SINGULAR:
        cause = _SET_UP.get(status, "check the -mat_mumps options against its manual")
        raise FempsrError(f"MUMPS cannot run as it is set up (its error {status}): {cause}")
    if status < 0:
        raise ConvergenceError(f"MUMPS could not factorise the Jacobian (its error {status})")


def _uses_mumps(ksp: PETSc.KSP) -> bool:
    return ksp.getPC().getFactorSolverType() == "mumps"
