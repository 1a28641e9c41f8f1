/* A clock, short-lived threads and one lock, for POSIX and Windows. No pool outlives a call,
   so forking is safe. */
#ifndef ABF_PLATFORM_H
#define ABF_PLATFORM_H

#include <stdint.h>

enum { ABF_MAX_PARTS = 16 }; /* MAX_PARTS in support.pxd */

typedef void (*abf_part_fn)(void *context, int part, int64_t first, int64_t end);

typedef struct {
    abf_part_fn run;
    void *context;
    int part;
    int64_t first, end;
} abf_task;

static inline void abf_run_task(const abf_task *task)
{
    task->run(task->context, task->part, task->first, task->end);
}

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#define NOMINMAX
#define NOGDI
#include <process.h>
#include <windows.h>

typedef HANDLE abf_thread;
static SRWLOCK abf_blas_lock = SRWLOCK_INIT;

static inline void abf_platform_init(void) {}
static inline void abf_lock_blas(void) { AcquireSRWLockExclusive(&abf_blas_lock); }
static inline void abf_unlock_blas(void) { ReleaseSRWLockExclusive(&abf_blas_lock); }

static inline double abf_seconds(void)
{
    LARGE_INTEGER now, frequency;
    QueryPerformanceCounter(&now);
    QueryPerformanceFrequency(&frequency);
    return (double)now.QuadPart / (double)frequency.QuadPart;
}

static unsigned __stdcall abf_thread_main(void *argument)
{
    abf_run_task((abf_task *)argument);
    return 0;
}

static inline int abf_start(abf_thread *thread, abf_task *task)
{
    *thread = (HANDLE)_beginthreadex(NULL, 0, abf_thread_main, task, 0, NULL);
    return *thread != NULL;
}

static inline void abf_join(abf_thread thread)
{
    WaitForSingleObject(thread, INFINITE);
    CloseHandle(thread);
}
#else
#include <pthread.h>
#include <time.h>

typedef pthread_t abf_thread;
static pthread_mutex_t abf_blas_lock = PTHREAD_MUTEX_INITIALIZER;

/* The thread that held the lock does not exist in a forked child. */
static void abf_reset_lock(void) { pthread_mutex_init(&abf_blas_lock, NULL); }

static inline void abf_platform_init(void) { pthread_atfork(NULL, NULL, abf_reset_lock); }
static inline void abf_lock_blas(void) { pthread_mutex_lock(&abf_blas_lock); }
static inline void abf_unlock_blas(void) { pthread_mutex_unlock(&abf_blas_lock); }

static inline double abf_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void *abf_thread_main(void *argument)
{
    abf_run_task((abf_task *)argument);
    return NULL;
}

static inline int abf_start(abf_thread *thread, abf_task *task)
{
    return pthread_create(thread, NULL, abf_thread_main, task) == 0;
}

static inline void abf_join(abf_thread thread) { pthread_join(thread, NULL); }
#endif

/* Runs parts 0..parts-1 at once. A part whose thread cannot start runs on the caller's. */
static inline void abf_run_parts(abf_part_fn run, void *context, int64_t items, int parts)
{
    abf_thread threads[ABF_MAX_PARTS];
    abf_task tasks[ABF_MAX_PARTS];
    int started[ABF_MAX_PARTS];
    for (int part = parts - 1; part >= 0; part--) {
        abf_task task = {run, context, part, items * part / parts, items * (part + 1) / parts};
        tasks[part] = task;
        if (part)
            started[part] = abf_start(&threads[part], &tasks[part]);
        else
            abf_run_task(&task);
    }
    for (int part = 1; part < parts; part++) {
        if (started[part])
            abf_join(threads[part]);
        else
            abf_run_task(&tasks[part]);
    }
}

#endif
