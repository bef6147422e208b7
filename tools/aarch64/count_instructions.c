/* A QEMU plugin that counts one thread's instructions between its calls of getppid. Debian has no
 * header for the plugin interface, whose first version is declared here. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { AARCH64_GETPPID = 173, NO_REGISTERS = 0 };

size_t qemu_plugin_tb_n_insns(const void *block);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(uint64_t id, void *block));
void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void (*)(unsigned cpu, void *data),
                                          int flags, void *data);
void qemu_plugin_register_vcpu_syscall_cb(uint64_t id,
                                          void (*)(uint64_t id, unsigned cpu, int64_t number));

int qemu_plugin_version = 1;
static _Thread_local uint64_t count;

static void add(unsigned cpu, void *length) {
    count += (uintptr_t)length;
}

static void watch(uint64_t id, void *block) {
    qemu_plugin_register_vcpu_tb_exec_cb(block, add, NO_REGISTERS,
                                         (void *)qemu_plugin_tb_n_insns(block));
}

static void report(uint64_t id, unsigned cpu, int64_t number) {
    FILE *file = number == AARCH64_GETPPID ? fopen(getenv("COUNT_INSTRUCTIONS"), "a") : NULL;
    if (file) {
        fprintf(file, "%" PRIu64 "\n", count);
        fclose(file);
        count = 0;
    }
}

int qemu_plugin_install(uint64_t id, const void *machine, int argc, char **argv) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, watch);
    qemu_plugin_register_vcpu_syscall_cb(id, report);
    return 0;
}
