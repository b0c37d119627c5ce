"""Sets MUMPS up, and checks each factorisation that it makes."""

from collections.abc import Iterator
from contextlib import contextmanager

from fempsr.errors import ConvergenceError, FempsrError, OutOfMemoryError
from fempsr.runtime.stack import PETSc

_LARGE = 10_000_000
"""Unknowns above which the matrix is ordered in parallel: slower, but lighter on rank 0."""
_ON_ONE_RANK, _IN_PARALLEL = 1, 2
_NO_PARALLEL_ORDERING = -38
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
    with _factors_of(ksp) as factors:
        factors.setMumpsIcntl(7, 2)  # Approximate minimum fill.
        if matrix.comm.size > 1 and matrix.getSize()[0] > _LARGE:
            factors.setMumpsIcntl(28, _IN_PARALLEL)


def factorise(ksp: PETSc.KSP, matrix: PETSc.Mat) -> None:
    """Factorise `matrix`, with more workspace if that runs out. Collective."""
    # What is set as an option also holds for the rest of this solve.
    options, status = PETSc.Options(), _attempt(ksp, matrix)
    if status == _NO_PARALLEL_ORDERING and "mat_mumps_icntl_28" not in options:
        options["mat_mumps_icntl_28"] = _ON_ONE_RANK  # Only MUMPS knows what it was built with.
        status = _attempt(ksp, matrix)
    for spare in _SPARE_WORKSPACE:
        if status in _SHORT_OF_WORKSPACE:
            options["mat_mumps_icntl_14"] = max(_control(ksp, 14), 0) + spare
            status = _attempt(ksp, matrix)
    if status in _SHORT_OF_WORKSPACE + _SHORT_OF_MEMORY:
        allowed = _control(ksp, 23)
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


def _attempt(ksp: PETSc.KSP, matrix: PETSc.Mat) -> int:
    """MUMPS's status, which is negative for an error."""
    if ksp.getPC().getFailedReason():  # PETSc would give MUMPS no further matrix.
        ksp.reset()
        set_up(ksp, matrix)
    ksp.setOperators(matrix)
    ksp.setUp()
    if not _uses_mumps(ksp):
        return 0
    with _factors_of(ksp) as factors:
        return int(factors.getMumpsInfog(1))


def _control(ksp: PETSc.KSP, number: int) -> int:
    with _factors_of(ksp) as factors:
        return int(factors.getMumpsIcntl(number))


@contextmanager
def _factors_of(ksp: PETSc.KSP) -> Iterator[PETSc.Mat]:
    """Left to the collector, the handle would be freed by each rank at a time of its own."""
    yield (factors := ksp.getPC().getFactorMatrix())
    factors.destroy()


def _uses_mumps(ksp: PETSc.KSP) -> bool:
    return ksp.getPC().getFactorSolverType() == "mumps"
