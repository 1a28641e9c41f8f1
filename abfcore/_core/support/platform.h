/* What POSIX and Windows spell differently: a clock, one lock, atomic flags and threads. */
#ifndef ABF_PLATFORM_H
#define ABF_PLATFORM_H

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#define NOMINMAX
#define NOGDI
#include <process.h>
#include <windows.h>

typedef volatile LONG abf_flag;
#define ABF_THREAD_MAIN(name) unsigned __stdcall name(void *argument)
static SRWLOCK abf_blas_lock = SRWLOCK_INIT;

static inline void abf_after_fork(void (*in_child)(void)) { (void)in_child; }
static inline void abf_reset_lock(void) {}
static inline void abf_lock_blas(void) { AcquireSRWLockExclusive(&abf_blas_lock); }
static inline void abf_unlock_blas(void) { ReleaseSRWLockExclusive(&abf_blas_lock); }
static inline void abf_yield(void) { SwitchToThread(); }
static inline void abf_set(abf_flag *flag, int value) { InterlockedExchange(flag, value); }
static inline int abf_add(abf_flag *flag, int n) { return InterlockedExchangeAdd(flag, n) + n; }

static inline int abf_change(abf_flag *flag, int from, int to)
{
    return InterlockedCompareExchange(flag, to, from) == from;
}

static inline double abf_seconds(void)
{
    LARGE_INTEGER now, frequency;
    QueryPerformanceCounter(&now);
    QueryPerformanceFrequency(&frequency);
    return (double)now.QuadPart / (double)frequency.QuadPart;
}

static inline int abf_start_detached(ABF_THREAD_MAIN(run), void *argument)
{
    HANDLE thread = (HANDLE)_beginthreadex(NULL, 0, run, argument, 0, NULL);
    if (thread)
        CloseHandle(thread);
    return thread != NULL;
}
#else
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <time.h>

typedef atomic_int abf_flag;
#define ABF_THREAD_MAIN(name) void *name(void *argument)
static pthread_mutex_t abf_blas_lock = PTHREAD_MUTEX_INITIALIZER;

static inline void abf_after_fork(void (*in_child)(void)) { pthread_atfork(NULL, NULL, in_child); }
static inline void abf_reset_lock(void) { pthread_mutex_init(&abf_blas_lock, NULL); }
static inline void abf_lock_blas(void) { pthread_mutex_lock(&abf_blas_lock); }
static inline void abf_unlock_blas(void) { pthread_mutex_unlock(&abf_blas_lock); }
static inline void abf_yield(void) { sched_yield(); }
static inline void abf_set(abf_flag *flag, int value) { atomic_store(flag, value); }
static inline int abf_add(abf_flag *flag, int n) { return atomic_fetch_add(flag, n) + n; }

static inline int abf_change(abf_flag *flag, int from, int to)
{
    /* A failed exchange would still take the cache line from the other cores. */
    return atomic_load(flag) == from && atomic_compare_exchange_strong(flag, &from, to);
}

static inline double abf_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* While a BLAS's workers spin on the other cores, Linux queues a new thread behind its maker, where
   it waits for milliseconds. */
static inline void abf_send_to_other_cores(pthread_t thread)
{
#if defined(__linux__) && defined(CPU_CLR) && !defined(__ANDROID__)
    cpu_set_t cores;
    int here = sched_getcpu();
    if (here >= 0 && !sched_getaffinity(0, sizeof cores, &cores) && CPU_COUNT(&cores) > 1) {
        CPU_CLR((size_t)here, &cores);
        pthread_setaffinity_np(thread, sizeof cores, &cores);
    }
#else
    (void)thread;
#endif
}

/* `run` must not end before this returns. */
static inline int abf_start_detached(ABF_THREAD_MAIN(run), void *argument)
{
    pthread_t thread;
    int has_started = pthread_create(&thread, NULL, run, argument) == 0;
    if (has_started) {
        abf_send_to_other_cores(thread);
        pthread_detach(thread);
    }
    return has_started;
}
#endif

#endif
