{% set NAME = name.upper() %}
{% set sizes = {"observations": observations, "actions": outputs|length, "choices": part_starts[-1]} %}
{{ banner }}

/* The place of each number, what it is in Python, and its bounds.
 *
{% if camera %}
{% set ticks, polarities, height, width = camera %}
 * observation[0]  how many events follow, so the array may end after them. Give each once, as
 *                 ((tick * {{ polarities }} + polarity) * {{ height }} + y) * {{ width }} + x, with a tick below {{ ticks }}.
{% endif %}
{% for what, low, high in inputs %}
 * observation[{{ loop.index0 }}]  {{ what }}, from {{ low }} to {{ high }}
{% endfor %}
 *
{% for what, low, high in outputs %}
 * action[{{ loop.index0 }}]  {{ what }}, from {{ low }} to {{ high }}
{%- if sizes.choices %}, allowed by mask[{{ part_starts[loop.index0] }}] to mask[{{ part_starts[loop.index] - 1 }}]{% endif %}

{% endfor %}
{% if unit and not camera %}
 *
 * A reading is a whole number, and 1 stands for {{ unit }}.{{ " So it is for an action." if counts_actions }}
{% endif %}
 */

#ifndef SNN_RL_{{ NAME }}_H
#define SNN_RL_{{ NAME }}_H

#include <stdint.h>

{% set short = "state reading action reset step init explore learn".split() %}
{% set SHORT = "OBSERVATIONS ACTIONS CHOICES".split() %}
/* While a source file includes one policy, the prefix `policy` names it too. */
#ifdef SNN_RL_SHORT_NAMES
#undef SNN_RL_SHORT_NAMES
{% for word in short + SHORT %}
#undef {{ "policy" if word in short else "POLICY" }}_{{ word }}
{% endfor %}
{% if name != "policy" %}
#elif !defined SNN_RL_ANY_POLICY && !defined POLICY_H
#define SNN_RL_SHORT_NAMES
{% for word in short %}
#define policy_{{ word }} {{ name }}_{{ word }}
{% endfor %}
{% for word in SHORT %}
#define POLICY_{{ word }} {{ NAME }}_{{ word }}
{% endfor %}
{% endif %}
#endif
#define SNN_RL_ANY_POLICY

#ifdef __cplusplus
extern "C" {
#endif

{% for word, size in sizes.items() %}
#define {{ NAME }}_{{ word.upper() }} INT32_C({{ size }})
{% endfor %}

typedef {{ reading }} {{ name }}_reading;
typedef {{ action }} {{ name }}_action;

{% if learning %}
/* All that the agent knows. It holds no pointer, so a copy of its bytes saves what was learned. */
{% else %}
/* The activity that one decision leaves for the next, and room to work in. */
{% endif %}
typedef struct {
{% for field in fields or ["char unused;"] %}
    {{ field }}
{% endfor %}
} {{ name }}_state;

{% if learning %}
/* Call this once. It loads the agent as it was exported; the seed picks its exploring. */
void {{ name }}_init({{ name }}_state *state, uint64_t seed);

/* As {{ name }}_step, but it draws the action by chance, and {{ name }}_learn must follow. */
void {{ name }}_explore({{ name }}_state *state, const {{ name }}_reading *observation,
    const uint8_t *mask, {{ name }}_action *action);

/* Learn from what followed {{ name }}_explore. A reward that is not finite counts as 0.
 * `terminated` is 1 if the task has ended, and then `next_observation` is not read. It is 0 while
 * the episode goes on, and also when a time limit cuts it short.
{% for entry in info %}
 * info[{{ loop.index0 }}]  {{ entry }}
{% endfor %}
 */
void {{ name }}_learn({{ name }}_state *state, double reward, int terminated,
    const {{ name }}_reading *next_observation{{ ", const double *info" if info }});

{% endif %}
/* Call this before the first step of each episode. */
void {{ name }}_reset({{ name }}_state *state);

/* Take the greedy action.
 *
 * observation  the numbers that are listed at the top. NaN counts as the sensor's mean, and a
 *              whole number out of range as its least value.
 * mask         {{ NAME }}_CHOICES flags that are 0 for a forbidden choice, or a null pointer for
 *              the masks that the agent remembers. A part of the action with no allowed choice
 *              keeps them all. Continuous actions have none.
 * action       receives the numbers that are listed at the top, in the task's own units.
 */
void {{ name }}_step({{ name }}_state *state, const {{ name }}_reading *observation,
    const uint8_t *mask, {{ name }}_action *action);

#ifdef __cplusplus
}
#endif

#endif
