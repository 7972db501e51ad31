/* Reads recorded steps from stdin and writes the policy's actions to stdout, both as doubles.
 * LEARNER says that the policy needs policy_init.
 * With LEARNING it explores and learns. At the end it writes the fields that WRITTEN names. */

#include <stdio.h>
#include <stdlib.h>

#include "policy.h"

enum { FIRST, REWARD, TERMINATED, OBSERVATION, NEXT = OBSERVATION + POLICY_OBSERVATIONS,
       MASK = NEXT + POLICY_OBSERVATIONS, NUMBERS = MASK + POLICY_CHOICES };

static void put(double number)
{
    fwrite(&number, sizeof number, 1, stdout);
}

int main(int count, char **arguments)
{
    static policy_state state;
    double step[NUMBERS];
    policy_reading observations[2 * POLICY_OBSERVATIONS];
    uint8_t mask[POLICY_CHOICES + 1];
    policy_action action[POLICY_ACTIONS];
#ifdef LEARNER
    policy_init(&state, strtoull(arguments[count - 1], 0, 10));
#else
    (void)count;
    (void)arguments;
#endif
    while (fread(step, sizeof step, 1, stdin)) {
        int masked = 0;
        for (int i = MASK; i < NUMBERS; i++) {
            mask[i - MASK] = step[i] != 0;
            masked |= step[i] != -1;
        }
        for (int i = OBSERVATION; i < MASK; i++)
            observations[i - OBSERVATION] = (policy_reading)step[i];
        if (step[FIRST] != 0)
            policy_reset(&state);
#ifdef LEARNING
        policy_explore(&state, observations, masked ? mask : 0, action);
        policy_learn(&state, step[REWARD], step[TERMINATED] != 0, observations + POLICY_OBSERVATIONS);
#else
        policy_step(&state, observations, masked ? mask : 0, action);
#endif
        for (int i = 0; i < POLICY_ACTIONS; i++)
            put(action[i]);
    }
#define WRITE(field) for (size_t i = 0; i < sizeof state.field / sizeof *state.field; i++) put(state.field[i]);
    WRITTEN
    return 0;
}
