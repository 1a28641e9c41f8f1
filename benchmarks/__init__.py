"""Speed against other solvers, and against the limits of the machine. See docs/benchmark.md."""
