# The record and the log of a solve, for Python.

cdef void print_line(const char* line, void* context) noexcept nogil:
    with gil:
        try:
            print(line.decode(), flush=True)
        except BaseException as exception:
            hold(exception)
            (<bint*> context)[0] = True


def read_info(bytes record not None):
    """An abf_info of this process, as `Result.info` shows it."""
    cdef abf_info info
    memcpy(&info, <const char*> record, sizeof(info))
    others = {
        "l-bfgs": info.lbfgs_steps, "conjugate gradient": info.conjugate_gradient_steps,
        "smo": info.smo_steps, "active set": info.active_set_steps,
        "semismooth newton": info.semismooth_newton_steps,
        "proximal newton": info.proximal_newton_steps, "newton": info.newton_steps,
        "interior point": info.interior_point_steps, "dual abf": info.dual_abf_steps,
    }
    return {
        "method": info.method.decode(),
        "why": info.why.decode(),
        "steps": {"abf": info.abf_steps} | {kind: n for kind, n in others.items() if n},
        "seconds": {"setup": info.setup_seconds, "solve": info.solve_seconds,
                    "verify": info.verify_seconds},
        "factorizations": info.factorizations,
        "proof": info.proof.decode() if info.proof else None,
    }
