"""Living with MPI, PETSc, the disk and a host program."""
