/* Runs recorded observations through a policy on QEMU's Cortex-M3 board, and prints what it took.
 * `steps.h` has STEPS, and for each step `firsts`, `expected`, and where it `starts` in
 * `observations`. With LEARNING each step also learns, from a reward of 1. */

#include "policy.h"
#include "steps.h"

#define STACK_TOP ((uint32_t *)0x20100000)
#define STACK_WORDS 4096
#define UNTOUCHED 0xA5A5A5A5u
#define SYSTICK ((volatile uint32_t *)0xE000E010)
#define SPINS 1000000
enum { CONTROL, RELOAD, CURRENT };
enum { WRITE_TEXT = 0x04, EXIT = 0x18, FINISHED = 0x20026 };

static policy_state state;

static void ask_host(uint32_t request, const void *argument)
{
    register uint32_t r0 __asm__("r0") = request;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

static void print(uint32_t number)
{
    static char text[12] = "          \n";
    for (int i = 9; i >= 0; i--, number /= 10)
        text[i] = (char)('0' + number % 10);
    ask_host(WRITE_TEXT, text);
}

static uint32_t ticks_since(uint32_t start)
{
    return (start - SYSTICK[CURRENT]) & 0xFFFFFF;
}

void start(void)
{
    uint32_t *top, spins = SPINS, ticks = 0, same = 0;
    volatile uint32_t *deepest = STACK_TOP - STACK_WORDS;
    SYSTICK[RELOAD] = 0xFFFFFF;
    SYSTICK[CONTROL] = 5;

    /* The emulated clock follows the instructions. A loop of known length gives the ratio. */
    uint32_t before = SYSTICK[CURRENT];
    __asm__ volatile("1: subs %0, #1; bne 1b" : "+r"(spins) : : "cc");
    print(2 * SPINS);
    print(ticks_since(before));

    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (volatile uint32_t *word = deepest; word < top; word++)
        *word = UNTOUCHED;
#ifdef LEARNING
    policy_init(&state, 0);
#endif
    for (int k = 0; k < STEPS; k++) {
        policy_action action;
        if (firsts[k])
            policy_reset(&state);
        before = SYSTICK[CURRENT];
#ifdef LEARNING
        policy_explore(&state, observations + starts[k], 0, &action);
        policy_learn(&state, 1, 0, observations + starts[(k + 1) % STEPS]);
#else
        policy_step(&state, observations + starts[k], 0, &action);
#endif
        ticks += ticks_since(before);
        same += action == expected[k];
    }
    while (*deepest == UNTOUCHED)
        deepest++;
    print(ticks);
    print(same);
    print(sizeof state + 4 * (uint32_t)(top - deepest));
    ask_host(EXIT, (const void *)FINISHED);
}

__attribute__((section(".vectors"), used))
static const struct { uint32_t *stack; void (*reset)(void); } vectors = {STACK_TOP, start};
