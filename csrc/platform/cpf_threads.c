#include "cpf_threads.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* Workers poll this often before they sleep: long enough to span the gap between two passes. */
enum { POLLS = 4000, CACHE_LINE = 128 };

typedef struct crew crew;

typedef struct {
    _Alignas(CACHE_LINE) atomic_int next; /* the first unclaimed item of this member's share */
    int32_t end;
    int index;
    pthread_t thread;
    crew *team;
} member;

struct crew {
    cpf_team handle;
    cpf_task task;
    void *context;
    int32_t chunk;
    int size, started;
    unsigned forks;
    atomic_uint pass; /* odd while a pass is open */
    atomic_int working, sleeping, stopping;
    atomic_ullong failure; /* first item << 32 | status, so that the earliest is the least */
    pthread_mutex_t mutex;
    pthread_cond_t wake;
    member members[];
};

/* Threads do not survive fork, so a team notes how many forks preceded its start. */
static unsigned forks;
static pthread_once_t watching_forks = PTHREAD_ONCE_INIT;

static void count_fork(void) {
    forks++;
}

static void watch_forks(void) {
    pthread_atfork(NULL, NULL, count_fork);
}

static void relax(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

static void note_failure(crew *team, int32_t first, int status) {
    unsigned long long failure = (unsigned long long)first << 32 | (unsigned)status;
    unsigned long long known = atomic_load(&team->failure);
    while (failure < known && !atomic_compare_exchange_weak(&team->failure, &known, failure)) {
    }
}

/* A member takes its own share first, which keeps blocks in one core's cache from pass to pass,
 * and then helps the others, so that a late or descheduled thread holds nobody up. */
static void work(crew *team, int index) {
    for (int turn = 0; turn < team->size; turn++) {
        member *owner = team->members + (index + turn) % team->size;
        int32_t first;
        while ((first = atomic_fetch_add(&owner->next, team->chunk)) < owner->end) {
            int32_t end = owner->end - first > team->chunk ? first + team->chunk : owner->end;
            int status = team->task(team->context, index, first, end);
            if (status)
                note_failure(team, first, status);
        }
    }
}

static unsigned await_change(crew *team, unsigned seen) {
    for (int poll = 0; poll < POLLS && atomic_load(&team->pass) == seen; poll++)
        relax();
    if (atomic_load(&team->pass) == seen) {
        pthread_mutex_lock(&team->mutex);
        atomic_fetch_add(&team->sleeping, 1);
        while (atomic_load(&team->pass) == seen && !atomic_load(&team->stopping))
            pthread_cond_wait(&team->wake, &team->mutex);
        atomic_fetch_sub(&team->sleeping, 1);
        pthread_mutex_unlock(&team->mutex);
    }
    return atomic_load(&team->pass);
}

static void *serve(void *argument) {
    member *self = argument;
    crew *team = self->team;
    for (unsigned pass = 0; !atomic_load(&team->stopping);) {
        pass = await_change(team, pass);
        if (pass % 2 == 0)
            continue;
        atomic_fetch_add(&team->working, 1);
        if (atomic_load(&team->pass) == pass) /* it may have closed before we were counted */
            work(team, self->index);
        atomic_fetch_sub(&team->working, 1);
    }
    return NULL;
}

static void wake_all(crew *team) {
    pthread_mutex_lock(&team->mutex);
    pthread_cond_broadcast(&team->wake);
    pthread_mutex_unlock(&team->mutex);
}

static void start(crew *team) {
    team->forks = forks;
    atomic_store(&team->pass, 0);
    atomic_store(&team->working, 0);
    atomic_store(&team->sleeping, 0);
    pthread_mutex_init(&team->mutex, NULL);
    pthread_cond_init(&team->wake, NULL);
    sigset_t all, before; /* signals are for the application's own threads */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    for (team->started = 1; team->started < team->size; team->started++) {
        member *worker = team->members + team->started;
        worker->team = team;
        worker->index = team->started;
        if (pthread_create(&worker->thread, NULL, serve, worker))
            break;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static int share_out(cpf_team *handle, cpf_task task, void *context, int32_t count, int32_t chunk) {
    crew *team = (crew *)handle;
    if (team->forks != forks)
        start(team);
    team->task = task;
    team->context = context;
    team->chunk = chunk;
    atomic_store(&team->failure, ~0ull);
    for (int index = 0; index < team->size; index++) {
        atomic_store(&team->members[index].next, (int32_t)((int64_t)count * index / team->size));
        team->members[index].end = (int32_t)((int64_t)count * (index + 1) / team->size);
    }
    atomic_fetch_add(&team->pass, 1);
    if (atomic_load(&team->sleeping))
        wake_all(team);
    work(team, 0);
    atomic_fetch_add(&team->pass, 1);
    for (unsigned poll = 0; atomic_load(&team->working); poll++) {
        if (poll < POLLS)
            relax();
        else
            sched_yield();
    }
    unsigned long long failure = atomic_load(&team->failure);
    return failure == ~0ull ? 0 : (int)(failure & UINT32_MAX);
}

cpf_team *cpf_team_create(int size) {
    pthread_once(&watching_forks, watch_forks);
    size_t bytes = sizeof(crew) + (size_t)size * sizeof(member);
    void *memory;
    if (posix_memalign(&memory, CACHE_LINE, bytes))
        return NULL;
    crew *team = memset(memory, 0, bytes);
    team->handle.share_out = share_out;
    team->size = size;
    start(team);
    if (team->started == size)
        return &team->handle;
    cpf_team_destroy(&team->handle);
    return NULL;
}

void cpf_team_destroy(cpf_team *handle) {
    crew *team = (crew *)handle;
    if (team && team->forks == forks) {
        atomic_store(&team->stopping, 1);
        wake_all(team);
        for (int index = 1; index < team->started; index++)
            pthread_join(team->members[index].thread, NULL);
        pthread_cond_destroy(&team->wake);
        pthread_mutex_destroy(&team->mutex);
    }
    free(team);
}
