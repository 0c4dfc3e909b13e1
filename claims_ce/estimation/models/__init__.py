"""One fitted model a file, their solver, and the check against the reference fitters."""
