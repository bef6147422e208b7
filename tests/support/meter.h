/* Measures calls on the emulated Cortex-M4F: METER(call), any number of times, then meter_report().
 * Under `-icount shift=0` an instruction takes 1 ns, and SysTick counts at 25 MHz. */
#include <stdint.h>
#include <stdio.h>

enum { METER_INSTRUCTIONS_PER_TICK = 40, METER_PAINTED_WORDS = 16384, METER_PAINT = 0x5aa5c33c };

static volatile uint32_t *const meter_systick = (volatile uint32_t *)0xe000e010;
static unsigned long meter_calls, meter_ticks, meter_most_ticks, meter_stack;

/* Both are inlined, so that nothing of their own lies below the stack pointer. */
__attribute__((always_inline)) static inline volatile uint32_t *meter_start(void) {
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= METER_PAINTED_WORDS; i++)
        top[-i] = METER_PAINT;
    meter_systick[1] = 0xffffff;
    meter_systick[2] = 0;
    meter_systick[0] = 5; /* on, from the processor's clock */
    return top;
}

__attribute__((always_inline)) static inline void meter_stop(volatile uint32_t *top) {
    unsigned long ticks = (0x1000000 - meter_systick[2]) & 0xffffff, depth = METER_PAINTED_WORDS;
    while (depth && *(top - depth) == METER_PAINT)
        depth--;
    meter_calls++;
    meter_ticks += ticks;
    meter_most_ticks = ticks > meter_most_ticks ? ticks : meter_most_ticks;
    meter_stack = 4 * depth > meter_stack ? 4 * depth : meter_stack;
}

#define METER(call)                                                                                \
    do {                                                                                           \
        volatile uint32_t *meter_top = meter_start();                                              \
        call;                                                                                      \
        meter_stop(meter_top);                                                                     \
    } while (0)

/* Prints the deepest stack, and the mean and largest number of instructions, and starts again. */
static void meter_report(void) {
    printf("meter %lu %lu %lu\n", meter_stack,
           (unsigned long)((uint64_t)meter_ticks * METER_INSTRUCTIONS_PER_TICK / meter_calls),
           meter_most_ticks * METER_INSTRUCTIONS_PER_TICK);
    meter_calls = meter_ticks = meter_most_ticks = meter_stack = 0;
}
