/* cpf_system.h on Windows. It needs no DLL but the system's own. */
#define WIN32_LEAN_AND_MEAN
#include <malloc.h>
#include <windows.h>

static inline void *cpf_allocate_aligned(size_t bytes, size_t alignment) {
    return _aligned_malloc(bytes, alignment);
}

static inline void cpf_free_aligned(void *memory) {
    _aligned_free(memory);
}

typedef struct {
    void (*function)(void *);
    void *argument;
    HANDLE handle;
} cpf_thread;

static inline DWORD WINAPI cpf_enter_thread(void *argument) {
    cpf_thread *thread = argument;
    thread->function(thread->argument);
    return 0;
}

static inline int cpf_start_thread(cpf_thread *thread) {
    thread->handle = CreateThread(NULL, 0, cpf_enter_thread, thread, 0, NULL);
    return !thread->handle;
}

static inline void cpf_join_thread(cpf_thread *thread) {
    WaitForSingleObject(thread->handle, INFINITE);
    CloseHandle(thread->handle);
}

static inline void cpf_yield(void) {
    SwitchToThread();
}

typedef struct {
    SRWLOCK lock;
    CONDITION_VARIABLE condition;
} cpf_bell;

static inline void cpf_init_bell(cpf_bell *bell) {
    InitializeSRWLock(&bell->lock);
    InitializeConditionVariable(&bell->condition);
}

static inline void cpf_destroy_bell(cpf_bell *bell) {
    (void)bell; /* neither part holds a resource */
}

static inline void cpf_lock_bell(cpf_bell *bell) {
    AcquireSRWLockExclusive(&bell->lock);
}

static inline void cpf_unlock_bell(cpf_bell *bell) {
    ReleaseSRWLockExclusive(&bell->lock);
}

static inline void cpf_await_bell(cpf_bell *bell) {
    SleepConditionVariableSRW(&bell->condition, &bell->lock, INFINITE, 0);
}

static inline void cpf_ring_bell(cpf_bell *bell) {
    WakeAllConditionVariable(&bell->condition);
}

static inline void cpf_after_fork(void (*function)(void)) {
    (void)function; /* there is no fork */
}
