/* cpf_system.h on Linux and macOS. */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>

static inline void *cpf_allocate_aligned(size_t bytes, size_t alignment) {
    const size_t huge_page = (size_t)2 << 20;
    const int is_large = bytes >= 4 * huge_page;
    void *memory;
    if (posix_memalign(&memory, is_large ? huge_page : alignment, bytes))
        return NULL;
#ifdef MADV_HUGEPAGE
    if (is_large)
        madvise(memory, bytes - bytes % huge_page, MADV_HUGEPAGE);
#endif
    return memory;
}

static inline void cpf_free_aligned(void *memory) {
    free(memory);
}

typedef struct {
    void (*function)(void *);
    void *argument;
    pthread_t handle;
} cpf_thread;

static inline void *cpf_enter_thread(void *argument) {
    cpf_thread *thread = argument;
    thread->function(thread->argument);
    return NULL;
}

static inline int cpf_start_thread(cpf_thread *thread) {
    sigset_t all, before; /* signals are for the application's own threads */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int failure = pthread_create(&thread->handle, NULL, cpf_enter_thread, thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return failure;
}

static inline void cpf_join_thread(cpf_thread *thread) {
    pthread_join(thread->handle, NULL);
}

static inline void cpf_yield(void) {
    sched_yield();
}

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t condition;
} cpf_bell;

static inline void cpf_init_bell(cpf_bell *bell) {
    pthread_mutex_init(&bell->lock, NULL);
    pthread_cond_init(&bell->condition, NULL);
}

static inline void cpf_destroy_bell(cpf_bell *bell) {
    pthread_cond_destroy(&bell->condition);
    pthread_mutex_destroy(&bell->lock);
}

static inline void cpf_lock_bell(cpf_bell *bell) {
    pthread_mutex_lock(&bell->lock);
}

static inline void cpf_unlock_bell(cpf_bell *bell) {
    pthread_mutex_unlock(&bell->lock);
}

static inline void cpf_await_bell(cpf_bell *bell) {
    pthread_cond_wait(&bell->condition, &bell->lock);
}

static inline void cpf_ring_bell(cpf_bell *bell) {
    pthread_cond_broadcast(&bell->condition);
}

static inline void cpf_after_fork(void (*function)(void)) {
    pthread_atfork(NULL, NULL, function);
}
