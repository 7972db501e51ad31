/* A dense network of ReLUs with 8-bit weights and activations, behind the interface of a policy.
 * It has a hidden layer unless WIDTH is 0. With LISTED it reads a camera's list of events, and
 * passes over the silent pixels. The compiler is given every size, and keeps sums in registers. */

#define FIRST (WIDTH ? WIDTH : CHOICES)

static inline __attribute__((always_inline)) void layer(
    const int8_t *weights, const int8_t *x, int32_t rows, int32_t width, int32_t *sums)
{
    for (int32_t j = 0; j < rows; j++)
#pragma GCC unroll 32
        for (int32_t i = 0; i < width; i++)
            sums[i] += x[j] * weights[j * width + i];
}

void policy_reset(policy_state *state)
{
    (void)state;
}

void policy_step(policy_state *state, const policy_reading *observation, const uint8_t *mask,
                 policy_action *action)
{
    int32_t sums[FIRST], *outputs = sums;
    (void)state;
    (void)mask;
#pragma GCC unroll 32
    for (int32_t i = 0; i < FIRST; i++)
        sums[i] = biases_0[i];
#if LISTED
    for (int32_t k = 1; k <= observation[0]; k++)
#pragma GCC unroll 32
        for (int32_t i = 0; i < FIRST; i++)
            sums[i] += weights_0[observation[k] * FIRST + i];
#elif BITS
    layer(weights_0, observation, INPUTS, FIRST, sums);
#else
    int8_t inputs[INPUTS];
    for (int32_t j = 0; j < INPUTS; j++) {
        const int32_t z = (int32_t)((int64_t)(observation[j] - means[j]) * factors[j] >> 24);
        inputs[j] = (int8_t)(z > 127 ? 127 : z < -128 ? -128 : z);
    }
    layer(weights_0, inputs, INPUTS, FIRST, sums);
#endif
#if WIDTH
    int8_t x[WIDTH];
    int32_t last[CHOICES];
#pragma GCC unroll 32
    for (int32_t i = 0; i < WIDTH; i++) {
        const int32_t level = (int32_t)((int64_t)sums[i] * GAIN >> 24);
        x[i] = (int8_t)(level > 127 ? 127 : level < 0 ? 0 : level);
    }
#pragma GCC unroll 32
    for (int32_t i = 0; i < CHOICES; i++)
        last[i] = biases_1[i];
    layer(weights_1, x, WIDTH, CHOICES, outputs = last);
#endif
    *action = 0;
    for (int32_t i = 1; i < CHOICES; i++)
        if (outputs[i] > outputs[*action])
            *action = i;
}
