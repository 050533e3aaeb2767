"""Worker processes, and hard deadlines for solvers."""
