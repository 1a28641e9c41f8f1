"""The speeds of one core. `python -m benchmarks.machine_costs --write` measures them again."""

machine = Machine(
    cache_rate=30,
    shared_cache_rate=14,
    memory_rate=9,
    gemm_rate=36,
    cholesky_rate=25,
    sparse_entry=1.3,
    sparse_line=5,
    sparse_pair=1.5,
    loss_row=6,
    step_entry=1.5,
    prox_entry=6,
    call=50,
)
