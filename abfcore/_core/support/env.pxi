cdef double WORK_PER_CHECK = 1e5  # at the clock, which costs about 20 of these units
cdef double POLL_INTERVAL = 0.02  # seconds between calls of the stop hook, which takes the GIL


cdef void env_init(Env* env) noexcept nogil:
    memset(env, 0, sizeof(Env))
    env.halt = RUNNING
    env.deadline = INFINITY
    env.max_threads = MAX_PARTS
    env.work_to_share = -INFINITY


cdef int fail(Env* env, int code, const char* subject, const char* cause) noexcept nogil:
    if not env.error.code:
        env.error.code = code
        snprintf(env.error.message, sizeof(env.error.message), "%.60s %.180s", subject, cause)
    return env.error.code


cdef int reject(Env* env, const char* argument, const char* cause) noexcept nogil:
    return fail(env, ABF_ERROR_ARGUMENT, argument, cause)


cdef int out_of_memory(Env* env) noexcept nogil:
    return fail(env, ABF_ERROR_MEMORY, "the solver", "could not allocate memory")


cdef inline void link_block(Env* env, Block* block) noexcept nogil:
    block.next, block.previous = env.blocks, NULL
    if env.blocks:
        env.blocks.previous = block
    env.blocks = block


cdef inline void unlink_block(Env* env, const Block* block) noexcept nogil:
    if block.previous:
        block.previous.next = block.next
    else:
        env.blocks = block.next
    if block.next:
        block.next.previous = block.previous


cdef void* try_allocate(Env* env, idx count, idx item, bint zeroed) noexcept nogil:
    if not may_allocate() or count < 0 or <double> count * item > 1e17:
        return NULL
    if ABF_HAS_HOOKS and hooks.allocations_left > 0:
        hooks.allocations_left -= 1
    # Large arrays start on a cache line, so that no vector load straddles two.
    cdef size_t size = count * item, alignment = 64 if size >= 1024 else 8
    cdef size_t padded = size + sizeof(Block) + alignment - 8
    cdef char* raw = <char*> (calloc(1, padded) if zeroed and size >= 1024 else malloc(padded))
    if not raw:
        return NULL
    cdef Block* block = <Block*> (raw + (-<size_t> (raw + sizeof(Block)) & (alignment - 1)))
    if zeroed and size < 1024:
        memset(block + 1, 0, size)
    block.allocation = raw
    link_block(env, block)
    return block + 1


cdef void* allocate(Env* env, idx count, idx item) noexcept nogil:
    cdef void* memory = try_allocate(env, count, item, True)
    if not memory:
        out_of_memory(env)
    return memory


cdef void release(Env* env, void* memory) noexcept nogil:
    if memory:
        unlink_block(env, <Block*> memory - 1)
        free((<Block*> memory - 1).allocation)


cdef void adopt(Env* env, Env* owner, void* memory) noexcept nogil:
    if memory:
        unlink_block(owner, <Block*> memory - 1)
        link_block(env, <Block*> memory - 1)


cdef void* reserve(Env* env, Buffer* buffer, idx count, idx item) noexcept nogil:
    cdef idx size = count * item
    if size > buffer.capacity or not buffer.data:
        size = max(size, buffer.capacity + buffer.capacity // 2, 512)
        release(env, buffer.data)
        buffer.data = try_allocate(env, size, 1, False)
        buffer.capacity = size if buffer.data else 0
        if not buffer.data:
            out_of_memory(env)
    return buffer.data


cdef void env_free(Env* env) noexcept nogil:
    while env.blocks:
        release(env, env.blocks + 1)


cdef void start_clock(Env* env, double limit) noexcept nogil:
    env.halt = RUNNING
    env.work = env.next_poll = 0
    env.deadline = seconds() + limit if limit < INFINITY else INFINITY


cdef void start_timing(Env* env) noexcept nogil:
    memset(&env.info, 0, sizeof(env.info))
    env.phase, env.phase_start = &env.info.setup_seconds, seconds()


cdef void enter_phase(Env* env, double* phase) noexcept nogil:
    if not env.phase:
        return
    cdef double now = seconds()
    env.phase[0] += now - env.phase_start
    env.phase, env.phase_start = phase, now


cdef bint interrupted(Env* env, double work) noexcept nogil:
    cdef double now
    env.work += work
    if env.work >= WORK_PER_CHECK and not halted(env):
        env.work = 0
        now = seconds()
        if now >= env.deadline:
            env.halt = ABF_MAX_TIME
        elif env.next_poll == 0:
            env.next_poll = now + POLL_INTERVAL
        elif env.stop and now >= env.next_poll:
            if env.stop(env.stop_context):
                env.halt = ABF_CALLBACK
            env.next_poll = seconds() + POLL_INTERVAL
    return halted(env)
