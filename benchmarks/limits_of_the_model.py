"""Two limits of docs/physics.md: a vanishing sheet onset, and a vanishing separatrix width."""

import warnings
from dataclasses import replace

import numpy as np
from mpi4py import MPI

import fempsr
from fempsr.newton.parameters import Parameters
from fempsr.solver.levels import levels_for
from fempsr.solver.stage import solve_stage
from fempsr.solver.starting import follow


def vanishing_onset() -> None:
    for inputs in ((2, 1, 0.1, 0.05), (8, 1, 0.1, 0.05), (2, 0.9), (2, 0.6), (20, 0.6)):
        model = fempsr.Magnetosphere(*inputs)
        print(f"kappa {model.kappa:g}, y {model.y_point:g}, width {model.separatrix_width:g}")
        for factor in (3, 1, 1 / 3, 1 / 10, 1 / 100) if model.is_sharp else (3, 1, 1 / 3):
            try:
                found = fempsr.solve(replace(model, sheet_onset=factor * model.onset))
                text = f"open flux {found.open_flux:.5f}, current {found.separatrix_current:.5f}"
            except fempsr.ConvergenceError as error:
                text = str(error)
            print(f"  onset {factor * model.onset:.1e}: {text}", flush=True)


def vanishing_width() -> None:
    """Goes below the widths that `Magnetosphere` allows, so that no exponent need be assumed."""
    model = fempsr.Magnetosphere(y_point=0.8, separatrix_width=0.05)
    sharp = fempsr.solve(replace(model, separatrix_width=0)).open_flux
    coarse, fine = levels_for(model)[:2]
    parameters, state, found = Parameters.of(model), fempsr.solve(model).state, []
    for width in 0.05 / 2.0 ** np.arange(5):
        narrower = replace(parameters, width=width)
        state = follow(parameters, narrower, state, [coarse, fine], lambda line: None)
        parameters, state = narrower, solve_stage(MPI.COMM_SELF, narrower, fine, state, 1e-6)
        found.append(state.open_flux)
        text = f"width {width:.4f}: open flux {found[-1]:.5f}"
        if len(found) > 2:
            before, last = np.diff(found[-3:])
            limit = found[-1] - last**2 / (last - before)
            text += f", Aitken's limit {limit / sharp - 1:+.2%} from the sharp value"
        print(text, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fempsr.ModelWarning)
    vanishing_onset()
    vanishing_width()
