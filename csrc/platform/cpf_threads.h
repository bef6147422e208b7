/* A team of threads that shares out the blocks of one pass. A team serves one caller at a time. */
#ifndef CPF_THREADS_H
#define CPF_THREADS_H

#include <stdint.h>

/* Works on items [first, end) with the scratch of `worker`. Returns 0, or a positive status. */
typedef int (*cpf_task)(void *context, int worker, int32_t first, int32_t end);

/* cpf_threads.c counts the process's forks, so only one module may link it. The others reach it
 * through the team itself. */
typedef struct cpf_team {
    int (*share_out)(struct cpf_team *, cpf_task, void *context, int32_t count, int32_t chunk);
} cpf_team;

/* `size` counts the caller. Returns NULL if the threads cannot be made. */
cpf_team *cpf_team_create(int size);
void cpf_team_destroy(cpf_team *team);

/* Runs `task` over [0, count), `chunk` items at a time, and returns the status of the first chunk
 * that failed. With no team, or too few chunks to be worth sharing, the caller does it all. */
static inline int cpf_team_run(cpf_team *team, cpf_task task, void *context, int32_t count,
                               int32_t chunk) {
    enum { FEWEST_CHUNKS = 4 };
    if (!team || count < FEWEST_CHUNKS * chunk)
        return task(context, 0, 0, count);
    return team->share_out(team, task, context, count, chunk);
}

#endif
