/* Helper threads. Starting one takes as long as a mid-sized product, so each waits a moment for
   another task before it ends. None sleeps, and none is left when a program is idle. */
#ifndef ABF_HELPERS_H
#define ABF_HELPERS_H

#include <stdint.h>

#include "platform.h"

enum { ABF_MAX_PARTS = 16 }; /* MAX_PARTS in support.pxd */
enum { ABF_MAX_HELPERS = 64 };
#define ABF_LINGER 2e-3 /* seconds: longer bridges more gaps between tasks, and burns more time */

typedef void (*abf_part_fn)(void *context, int part, int64_t first, int64_t end);

typedef struct {
    abf_part_fn run;
    void *context;
    int64_t items;
    int threads, parts;
    abf_flag is_taken[ABF_MAX_PARTS];
} abf_task;

/* A caller moves a helper from ABSENT or IDLE to CLAIMED, then POSTED, and from there or from DONE
   back to IDLE. The helper moves from POSTED to BUSY and DONE, and from IDLE to ABSENT. */
enum { ABF_ABSENT, ABF_IDLE, ABF_CLAIMED, ABF_POSTED, ABF_BUSY, ABF_DONE };

typedef struct {
    _Alignas(64) abf_flag state;
    abf_task *task;
    int place; /* among its threads */
} abf_helper;

static abf_helper abf_helpers[ABF_MAX_HELPERS];
static abf_flag abf_sharers; /* solves under way that have work to share */

static inline int abf_add_sharers(int count) { return abf_add(&abf_sharers, count); }

static inline void abf_run_part(abf_task *task, int part)
{
    task->run(task->context, part, task->items * part / task->parts,
              task->items * (part + 1) / task->parts);
}

/* Cores differ in speed. A thread takes its own parts, which its cache may hold from the last task,
   and then what the others have left, from the far end. */
static inline void abf_take_parts(abf_task *task, int place)
{
    int parts = task->parts, first = parts * place / task->threads;
    int end = parts * (place + 1) / task->threads;
    for (int turn = 0; turn < parts; turn++) {
        int part = first + turn < end ? first + turn : (end - 1 - turn + parts) % parts;
        if (abf_change(&task->is_taken[part], 0, 1))
            abf_run_part(task, part);
    }
}

static ABF_THREAD_MAIN(abf_help)
{
    abf_helper *self = (abf_helper *)argument;
    double last_task = abf_seconds();
    do {
        if (abf_change(&self->state, ABF_POSTED, ABF_BUSY)) {
            abf_take_parts(self->task, self->place);
            abf_set(&self->state, ABF_DONE);
            last_task = abf_seconds();
        }
        abf_yield();
    } while (abf_seconds() < last_task + ABF_LINGER
             || !abf_change(&self->state, ABF_IDLE, ABF_ABSENT));
    return 0;
}

/* Null if none is free, and none can start. */
static inline abf_helper *abf_claim_helper(void)
{
    for (abf_helper *helper = abf_helpers; helper < abf_helpers + ABF_MAX_HELPERS; helper++) {
        if (abf_change(&helper->state, ABF_IDLE, ABF_CLAIMED))
            return helper;
        if (abf_change(&helper->state, ABF_ABSENT, ABF_CLAIMED)) {
            if (abf_start_detached(abf_help, helper))
                return helper;
            abf_set(&helper->state, ABF_ABSENT);
            break;
        }
    }
    return NULL;
}

/* The caller runs part 0, and waits for no helper that has yet to begin. */
static inline void abf_run_parts(abf_part_fn run, void *context, int64_t items, int threads,
                                 int parts)
{
    abf_helper *helpers[ABF_MAX_PARTS];
    abf_task task = {run, context, items, threads, parts, {1}};
    int hired = 0;
    while (hired + 1 < threads && (helpers[hired] = abf_claim_helper())) {
        helpers[hired]->task = &task;
        helpers[hired]->place = hired + 1;
        abf_set(&helpers[hired++]->state, ABF_POSTED);
    }
    abf_run_part(&task, 0);
    abf_take_parts(&task, 0);
    for (int k = 0; k < hired; k++)
        if (!abf_change(&helpers[k]->state, ABF_POSTED, ABF_IDLE))
            while (!abf_change(&helpers[k]->state, ABF_DONE, ABF_IDLE))
                abf_yield();
}

/* A forked child has no helper, nor the thread that held the lock. */
static void abf_forget_threads(void)
{
    for (int k = 0; k < ABF_MAX_HELPERS; k++)
        abf_set(&abf_helpers[k].state, ABF_ABSENT);
    abf_set(&abf_sharers, 0);
    abf_reset_lock();
}

static inline void abf_platform_init(void) { abf_after_fork(abf_forget_threads); }

#endif
