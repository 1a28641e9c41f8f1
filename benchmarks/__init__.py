"""Speed against other solvers, and against the limits of the machine. See docs/benchmark.md."""

import os

# Otherwise importing adelie binds this thread, and every thread that it starts, to one core.
os.environ.setdefault("OMP_PROC_BIND", "FALSE")
