{% for text in tables %}
{{ text }}
{% endfor %}
{% if "from_bits(" in used or "sqrt_" in used %}
static float from_bits(uint32_t bits)
{
    union { uint32_t bits; float number; } both = {bits};
    return both.number;
}

{% endif %}
{% if "bits_of(" in used %}
static uint32_t bits_of(float number)
{
    union { float number; uint32_t bits; } both = {number};
    return both.bits;
}

{% endif %}
{% if "product(" in used %}
/* a * b / 2^shift, to the nearest whole number. */
static inline int32_t product(int32_t a, int32_t b, int shift)
{
    return (int32_t)(((int64_t)a * b + ((INT64_C(1) << shift) >> 1)) >> shift);
}

{% endif %}
{% for kind, real, whole, large in [("single", "float", "int32_t", "8388608.0f"), ("double", "double", "int64_t", "4503599627370496.0")] %}
{% if "fabs_" ~ kind in used %}
static {{ real }} fabs_{{ kind }}({{ real }} x)
{
    return x < 0 ? -x : x;
}

{% endif %}
{% if "floor_" ~ kind in used or "rint_" ~ kind in used %}
static {{ real }} floor_{{ kind }}({{ real }} x)
{
    const {{ real }} cut = x > -{{ large }} && x < {{ large }} ? ({{ real }})({{ whole }})x : x;
    return cut > x ? cut - 1 : cut;
}

{% endif %}
{% if "rint_" ~ kind in used %}
/* A half goes to the even number. */
static {{ real }} rint_{{ kind }}({{ real }} x)
{
    const {{ real }} below = floor_{{ kind }}(x), twice = 2 * (x - below);
    return twice > 1 || (twice == 1 && ({{ whole }})below % 2) ? below + 1 : below;
}

{% endif %}
{% endfor %}
{% if "sqrt_" in used %}
/* Newton's method, from half the exponent. */
static double sqrt_double(double x)
{
    union { double number; uint64_t bits; } root = {x};
    if (!(x > 0) || x - x != 0)
        return x < 0 ? (double)from_bits(0x7fc00000u) : x;
    root.bits = (root.bits >> 1) + UINT64_C(0x1ff7a3bea91d9b1b);
    for (int i = 0; i < 4; i++)
        root.number = (root.number + x / root.number) / 2;
    return root.number;
}

{% endif %}
{% if "sqrt_single" in used %}
static float sqrt_single(float x)
{
    return (float)sqrt_double((double)x);
}

{% endif %}
void policy_{{ "init(policy_state *state, uint64_t seed)" if learning else "reset(policy_state *state)" }}
{
    (void)state;
{% for statement in starts %}
    {{ statement }}
{% endfor %}
{% if learning and "state->random[" in used %}
    state->random[0] = (uint32_t)seed;
    state->random[1] = (uint32_t)(seed >> 32);
{% elif learning %}
    (void)seed;
{% endif %}
}
{% set of_step = "policy_state *state", "const policy_reading *observation", "const uint8_t *mask", "policy_action *action" %}
{% set of_learn = "policy_state *state", "double reward", "int terminated", "const policy_reading *observation" %}
{% set parameters = {"reset": of_step[:1], "learn": of_learn + ("const double *info",) * (info|length > 0)} %}
{% for function, body in functions.items() %}
{% set taken = parameters.get(function, of_step) %}

void policy_{{ function }}({{ taken|join(", ") }})
{
    {% for each in taken %}(void){{ each.split()[-1].lstrip("*") }};{{ "" if loop.last else " " }}{% endfor %}
{{ body[1:] }}
{% endfor %}
