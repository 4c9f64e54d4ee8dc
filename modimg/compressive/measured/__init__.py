"""Other people's matrices and readouts, brought to the form that the solvers expect."""
