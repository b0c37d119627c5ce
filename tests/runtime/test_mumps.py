"""The linear solver's errors and limits."""

from pathlib import Path

import numpy as np
import pytest
from support import quick, run

import fempsr
from fempsr.newton import skeleton
from fempsr.runtime import factors, limits
from fempsr.runtime.stack import PETSc


def test_mumps_is_given_more_workspace_when_it_runs_out():
    found = fempsr.solve(quick().model, 0.05, petsc_options="-mat_mumps_icntl_14 -60")
    assert found.open_flux == pytest.approx(quick().open_flux, rel=1e-8)


@pytest.mark.slow
def test_running_out_of_memory_is_named_and_keeps_the_level_reached():
    models = [fempsr.Magnetosphere(y_point=0.8)]
    with pytest.raises(fempsr.ToleranceError, match="ran out of memory") as caught:
        fempsr.solve(models[0], 1e-7, petsc_options="-mat_mumps_icntl_23 7")
    assert caught.value.solution.open_flux == pytest.approx(1.4504709, abs=2e-5)
    (row,) = fempsr.run_sweep(models, "t.csv", 1e-6, {"mat_mumps_icntl_23": 1})
    assert (row["converged"], "memory" in row["message"]) == ("false", True)


def test_an_error_in_mumpss_set_up_is_no_failure_to_converge():
    options = {"mat_mumps_icntl_22": 1, "mat_mumps_ooc_tmpdir": str(Path("missing").absolute())}
    with pytest.raises(fempsr.FempsrError, match=r"set up.*-90") as caught:
        fempsr.solve(quick().model, 0.05, petsc_options=options)
    assert not isinstance(caught.value, fempsr.ConvergenceError)


def test_a_singular_matrix_does_not_spoil_the_next():
    matrix, ksp = PETSc.Mat().createAIJ(2, nnz=2), PETSc.KSP().create()
    ksp.setType("preonly")
    ksp.getPC().setType("cholesky")
    ksp.getPC().setFactorSolverType("mumps")

    def factorise(entries):
        matrix.setValues([0, 1], [0, 1], entries)
        matrix.assemble()
        factors.factorise(ksp, matrix)

    factors.set_up(ksp, matrix)
    for _ in range(2):
        with pytest.raises(fempsr.ConvergenceError, match="its error -10"):
            factorise([1, 1, 1, 1])
        factorise([2, 1, 1, 2])
        found, known = matrix.createVecs()
        known.array[:] = 4, 5
        ksp.solve(known, found)
        assert found.array == pytest.approx([1, 2])


@pytest.mark.slow
@pytest.mark.parametrize("has_ordering", [True, False])
def test_a_large_matrix_is_ordered_in_parallel_if_mumps_can(has_ordering):
    script = f"""
import fempsr
from fempsr.newton import skeleton
from fempsr.runtime import factors

def attempt(ksp, matrix, real=factors._attempt):
    status = real(ksp, matrix)
    if matrix.comm.size == 1:
        return status
    with factors._factors_of(ksp) as found:
        analyses.append(found.getMumpsInfog(32))
    if analyses[-1] == 2 and not {has_ordering}:
        ksp.getPC().setFailedReason(-1)
        return -38
    return status

analyses, factors._attempt, factors._LARGE, skeleton._SMALL = [], attempt, 0, 0
assert abs(fempsr.solve(fempsr.Magnetosphere(y_point=0.8), 1e-3).open_flux - 1.4504709) < 1e-4
assert analyses[0] == 2 and set(analyses[1:]) == {{1 + {has_ordering}}}, analyses
"""
    run(script=script, ranks=2)


def test_the_index_limit_counts_the_room_that_petsc_is_asked_for(monkeypatch):
    rooms, real = {}, skeleton.Skeleton.__init__

    def counting(self, mesh, free):
        real(self, mesh, free)
        rooms[mesh.degree] = self._matrix.getInfo()["nz_allocated"] / mesh.size

    monkeypatch.setattr(skeleton.Skeleton, "__init__", counting)
    fempsr.solve(quick().model)
    assert max(rooms) > 4
    for room in rooms.values():  # The fixed unknowns of so small a mesh ask for none.
        assert 0.7 < room * limits.most_indexed(1, 2**31) / 2**31 < 1
    assert limits.most_indexed(100, 2**31) == 2**31


def test_no_solve_for_many_loads_has_more_entries_than_can_be_counted(monkeypatch):
    sizes, real, expected = [], skeleton.Skeleton._solve_all, quick().open_flux
    monkeypatch.setattr(skeleton, "_MOST_ENTRIES", 9000)
    monkeypatch.setattr(
        skeleton.Skeleton, "_solve_all", lambda *given: sizes.append(given[1].size) or real(*given)
    )
    assert fempsr.solve(quick().model, 0.05).open_flux == pytest.approx(expected, rel=1e-10)
    assert 4500 < np.max(sizes) <= 9000
