#include "cpf_threads.h"

#include <stdatomic.h>
#include <string.h>

#include "cpf_system.h"

/* Workers poll this often before they sleep: long enough to span the gap between two passes. */
enum { POLLS = 4000, CACHE_LINE = 128 };

typedef struct crew crew;

typedef struct {
    _Alignas(CACHE_LINE) atomic_int next; /* the first unclaimed item of this member's share */
    int32_t end;
    int index;
    cpf_thread thread;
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
    cpf_bell bell;
    member members[];
};

/* Threads do not survive fork, so a team notes how many forks preceded its start. */
static unsigned forks;

static void count_fork(void) {
    forks++;
}

__attribute__((constructor)) static void watch_forks(void) {
    cpf_after_fork(count_fork);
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
        cpf_lock_bell(&team->bell);
        atomic_fetch_add(&team->sleeping, 1);
        while (atomic_load(&team->pass) == seen && !atomic_load(&team->stopping))
            cpf_await_bell(&team->bell);
        atomic_fetch_sub(&team->sleeping, 1);
        cpf_unlock_bell(&team->bell);
    }
    return atomic_load(&team->pass);
}

static void serve(void *argument) {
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
}

static void wake_all(crew *team) {
    cpf_lock_bell(&team->bell);
    cpf_ring_bell(&team->bell);
    cpf_unlock_bell(&team->bell);
}

static void start(crew *team) {
    team->forks = forks;
    atomic_store(&team->pass, 0);
    atomic_store(&team->working, 0);
    atomic_store(&team->sleeping, 0);
    cpf_init_bell(&team->bell);
    for (team->started = 1; team->started < team->size; team->started++) {
        member *worker = team->members + team->started;
        worker->team = team;
        worker->index = team->started;
        worker->thread = (cpf_thread){.function = serve, .argument = worker};
        if (cpf_start_thread(&worker->thread))
            break;
    }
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
            cpf_yield();
    }
    unsigned long long failure = atomic_load(&team->failure);
    return failure == ~0ull ? 0 : (int)(failure & UINT32_MAX);
}

cpf_team *cpf_team_create(int size) {
    size_t bytes = sizeof(crew) + (size_t)size * sizeof(member);
    void *memory = cpf_allocate_aligned(bytes, CACHE_LINE);
    if (!memory)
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
            cpf_join_thread(&team->members[index].thread);
        cpf_destroy_bell(&team->bell);
    }
    cpf_free_aligned(team);
}
