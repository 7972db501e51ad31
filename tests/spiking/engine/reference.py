"""Every built-in part of the engine in plain NumPy, put together as `rstdp-stream`.

It is dense and in double precision, and reads the settings of `StreamParams` alone.
"""

import numpy as np


class Mean:
    """A running mean over at most `memory` values."""

    def __init__(self, memory, count=0):
        self.value, self.memory, self.count = 0.0, memory, count

    def add(self, value):
        self.count += 1
        self.value += (value - self.value) / min(self.count, self.memory)
        return self.value


class Gauge:
    def __init__(self, p, recency):
        self.p, self.recency, self.age, self.block = p, recency, 0, []
        self.count = self.mean = self.variance = 0

    def take(self, reading, least_reach=0.0):
        p = self.p
        self.age += 1
        if len(self.block) >= max(p.least_block, p.block_share * self.age):
            kept = [each for each in self.block if each is not None]
            changed = len(kept) < (1 - p.change_share) * len(self.block)
            if kept:
                away = abs((max(kept) + min(kept)) / 2 - self.mean)
                changed |= 0 < np.ptp(kept) < p.change_share * max(self.variance**0.5, away)
            if changed:
                self.count = self.variance = 0
            self.block = []
        self.mean = self.mean if self.count else reading
        doubt = max(p.least_block / max(self.count, 1), 1)
        reach = max(p.outlier_reach * doubt * self.variance**0.5, least_reach) or np.inf
        taken = np.clip(reading, self.mean - reach, self.mean + reach)
        self.block.append(reading if taken == reading else None)
        self.count += 1
        self.share = self.recency / (self.count - 1 + self.recency)
        self.variance = (1 - self.share) * (self.variance + self.share * (taken - self.mean) ** 2)
        self.mean += self.share * (taken - self.mean)
        return taken


def levels_of(p, values, channels, gauges, reals, bits):
    """The level of each input cell."""
    rows = [np.isin(range(values), channels)]
    centres, spacing = np.linspace(
        -p.encoder_tuned_reach, p.encoder_tuned_reach, p.encoder_tuned_cells, retstep=True
    )
    for gauge, number in zip(gauges, reals, strict=True):
        z = (number - gauge.mean) / gauge.variance**0.5 if gauge.variance else 0.0
        tuned = 1 - abs(np.clip(z, centres[0], centres[-1]) - centres) / spacing
        rows += [
            np.clip([z / p.encoder_reach, -z / p.encoder_reach], 0, 1),
            p.encoder_tuned_level * tuned.clip(0),
        ]
    return np.concatenate([*rows, bits, [1.0] * (len(bits) > 0)])


class Side:
    """`weights` run from layer to layer, and then directly from the inputs to the outputs."""

    def __init__(self, p, prefix, weights, feedback):
        self.p, self.own = p, lambda name: getattr(p, prefix + name)
        self.input_step = getattr(p, f"encoder_{prefix}step")
        self.slow_share = 0.0 if prefix else p.slow_share
        self.weights = [each.astype(float) for each in weights]
        self.feedback = [None, *(each.astype(float) for each in feedback)]
        self.depth = depth = len(weights) - 2
        first, later, direct = self.own("shares")
        hidden = p.hidden_learning_rate * np.array([first, *[later] * (depth - 1)])
        self.shares = [*hidden, 1.0, direct]
        self.leak = self.own("decay") ** (1 / self.own("ticks"))
        self.quantum = self.own("ceiling") * (1 - self.leak)
        self.thresholds, self.means = np.ones(depth), [0.0] * depth
        self.powers = [Mean(p.mean_memory) for _ in weights]
        self.activities, self.step = [[] for _ in range(depth)], 0.0

    def begin(self):
        self.eligible = [np.zeros_like(each) for each in self.weights]
        self.slow = [np.zeros_like(each) for each in self.weights]
        self.r = [np.zeros(len(each)) for each in self.weights[:-1]]
        self.v = [np.zeros(each.shape[1]) for each in self.weights[:-1]]
        self.ticks = self.own("ticks") * self.p.settling

    def run(self, levels):
        """Returns the outputs. `sent` is left with what each population sent in each tick."""
        if self.p.neuron == "relu":
            self.r = [levels]
            for weights, threshold in zip(self.weights, self.thresholds, strict=False):
                self.r.append(np.clip(self.r[-1] @ weights / threshold, 0, self.p.neuron_ceiling))
            self.sent = [[each] for each in self.r]
            return self.r[-1] @ self.weights[-2] + levels @ self.weights[-1]
        q, r, v, leak = self.quantum, self.r, self.v, self.leak
        q_in, self.sent = self.input_step * q, [[] for _ in r]
        for _ in range(self.ticks):
            events = np.rint((levels - leak * r[0]) / q_in)
            r[0] = leak * r[0] + q_in * events
            self.sent[0].append(events)
            arriving = from_inputs = events * q_in / q
            for k, threshold in enumerate(self.thresholds):
                v[k] = leak * v[k] + arriving @ self.weights[k]
                arriving = v[k] >= threshold / 2
                v[k] -= threshold * arriving
                r[k + 1] = leak * r[k + 1] + q * arriving
                self.sent[k + 1].append(arriving)
            v[-1] = leak * v[-1] + arriving @ self.weights[-2] + from_inputs @ self.weights[-1]
        r[0], self.ticks = r[0] * ((levels > 0) | (abs(r[0]) > self.p.quiet * q)), self.own("ticks")
        return q * v[-1]

    def tag(self, at_outputs, decay, input_rates, boost):
        p, feedbacks = self.p, [at_outputs, at_outputs]
        tags = [self.r[0], *[None] * self.depth, self.r[0]]
        quiet = p.quiet * self.quantum * (p.neuron == "lif")
        for k in range(self.depth, 0, -1):
            r = self.r[k]
            if p.feedback == "none":
                sent = len(r) ** -0.5
            else:
                sent = (self.weights if p.feedback == "shared" else self.feedback)[k] @ feedbacks[0]
            gated = (r > quiet) * sent
            feedbacks.insert(0, gated - gated.mean())
            self.activities[k - 1].append(np.mean(r**2))
            self.means[k - 1] += (r * (r > quiet) - self.means[k - 1]) / p.mean_memory
            tags[k] = r * (r > quiet) - self.own("centring") * self.means[k - 1]
        self.tags, self.rates = tags, []
        self.tag_gain = self.trace_gain = self.effect = 0.0
        for k, (r, tag, feedback) in enumerate(
            zip([*self.r, self.r[0]], tags, feedbacks, strict=True)
        ):
            from_inputs = k in (0, self.depth + 1)
            own = input_rates if from_inputs else np.ones(len(r))
            rate = self.shares[k] * boost**from_inputs / (self.powers[k].add(own @ tag**2) + 1e-6)
            self.rates.append(rates := rate * own)
            self.effect += self.step * (rates * r) @ self.eligible[k] @ feedback
            fast, added = self.eligible[k] - self.slow[k], np.outer(tag, feedback)
            self.slow[k] = p.gamma * p.slow_decay * self.slow[k] + self.slow_share * added
            self.eligible[k] = decay * fast + (1 - self.slow_share) * added + self.slow[k]
            self.tag_gain += rates @ tag**2 * (feedback @ feedback)
            self.trace_gain += rates @ np.sum(self.eligible[k] ** 2, axis=1)

    def change(self, k, direction):
        for synapses in self.learning(k):
            synapses += self.rates[k][:, None] * direction

    def learning(self, k):
        """The forward synapses of a pathway, and the feedback ones that learn beside them."""
        beside = self.p.feedback == "learned" and 0 < k <= self.depth
        return [self.weights[k], *self.feedback[k : k + beside]]

    def reinforce(self, step):
        self.step = step
        for k, eligible in enumerate(self.eligible):
            self.change(k, step * eligible)

    def upkeep(self, rounds, annealed):
        for k in range(self.depth + 1):
            factor = 1.0
            if k < self.depth:
                excess = np.clip(np.mean(self.activities[k]) / self.own("activity"), 0.25, 4)
                factor = np.sqrt(excess) ** max(self.p.scaling, 1 / (rounds + 1))
                self.activities[k].clear()
            if self.shares[k] == 0:
                self.thresholds[k] *= factor
                continue
            for synapses in self.learning(k):
                synapses *= (1 - self.p.weight_decay * annealed * (k > 0)) / factor


def softmax_head(y, parts, winners, mask):
    """The race is random, so its winners are given. Returns Θ, the surprise and the shortfall."""
    feedback, shortfall, surprise, ends = [], [], 0.0, np.cumsum(parts)[:-1]
    for own, allowed, winner in zip(np.split(y, ends), np.split(mask, ends), winners, strict=True):
        chances = allowed * np.exp(own) / (allowed @ np.exp(own))
        logs = np.log(np.where(allowed, chances, 1))
        surprise += chances @ logs - logs[winner]
        feedback += [*(np.eye(len(own))[winner] - chances)]
        shortfall += [*(allowed / allowed.sum() - chances)]
    return np.array(feedback), surprise, np.array(shortfall)


def gaussian_head(p, y, noise):
    """The noise is given. Returns the action, and then the same as `softmax_head`."""
    mean, log_spread = p.action_gain * y[::2], p.spread_gain * y[1::2]
    spread = np.clip(p.spread * np.exp(log_spread), p.least_spread, p.most_spread)
    feedback = np.ravel([noise, p.spread_gain * (noise**2 - 1)], "F")
    pull = p.mean_pull * mean + p.restoring * (mean - mean.clip(-1, 1))
    shortfall = np.ravel([-pull, -log_spread], "F")
    return np.clip(mean + spread * noise, -1, 1), feedback, np.sum(noise**2 - 1) / 2, shortfall


class Reference:
    def __init__(self, p, observed, parts, arrays):
        """`arrays` has the first weights, under the names of a saved agent."""
        self.p, self.observed, self.parts, self.steps, self.seen = p, observed, parts, 0, 0
        names = [*(f"hidden_{k + 1}" for k in range(len(p.hidden))), "output", "direct"]
        self.actor, self.critic = (
            Side(
                p,
                prefix,
                [arrays[f"{side}_{name}"] for name in names],
                [arrays[key] for name in names if (key := f"feedback_{side}_{name}") in arrays],
            )
            for side, prefix in (("actor", ""), ("critic", "critic_"))
        )
        self.averaged = [each.copy() for each in self.actor.weights]
        self.sensors = [Gauge(p, p.sensor_recency) for _ in range(observed.reals)]
        self.rewards, self.ending, self.return_variance = Gauge(p, p.reward_recency), 0.0, 0.0
        self.use, self.input_rates, self.boost = 0.0, np.ones(len(self.averaged[0])), 1.0
        self.mean_change, self.feedback_power, self.gain, self.mean_novelty, self.novelty_power = (
            Mean(p.mean_memory) for _ in range(5)
        )
        self.error_size, self.last_reward, self.outcomes = Mean(p.error_memory, count=1), 0.0, 0

    def begin(self, stimulus):
        self.recent_return, self.levels = 0.0, 0.0
        self.actor.begin()
        self.critic.begin()
        self.look(stimulus)

    def look(self, stimulus):
        p, (channels, numbers) = self.p, stimulus
        reals, bits = np.split(numbers, [self.observed.reals])
        for gauge, number in zip(self.sensors, reals, strict=True):
            gauge.take(number)
        before = self.levels + np.zeros(len(self.input_rates))
        self.levels = x = levels_of(p, self.observed.values, channels, self.sensors, reals, bits)
        self.use, self.seen = self.use + x, self.seen + 1
        self.novelty = np.average((1 + self.use) ** -p.novelty_power, weights=x)
        self.change = np.sum((x - before) ** 2) / (x @ x + before @ before)
        (self.value,) = self.critic.run(x)

    def faded(self, lasting, steps):
        return lasting + (1 - lasting) / (1 + self.steps / steps)

    def annealed(self):
        return (self.p.steady_steps / max(self.steps, self.p.steady_steps)) ** self.p.annealing

    def actor_step(self):
        p, unit = self.p, (self.feedback_power.value + 1e-9) / (self.gain.value + 1e-9)
        rate = p.learning_rate / len(self.parts) ** p.part_power
        return rate * self.faded(p.lasting_rate, p.fading_steps) * self.annealed() * unit

    def act(self, feedback, surprise, shortfall):
        """After a head has read `actor.run(levels)`."""
        p, actor, change = self.p, self.actor, self.mean_change.add(self.change)
        for side, at_outputs in ((actor, feedback), (self.critic, np.ones(1))):
            decay = p.gamma * max(side.own("trace_decay") - side.own("trace_cut") * change, 0)
            side.tag(at_outputs, decay, self.input_rates, self.boost)
        self.surprise = surprise
        self.feedback_power.add(feedback @ feedback)
        self.gain.add(actor.tag_gain)
        step = p.exploring * self.faded(p.lasting_entropy, p.exploring_steps) * self.actor_step()
        for k in (actor.depth, actor.depth + 1):
            actor.change(k, step * np.outer(actor.tags[k], shortfall))

    def in_own_units(self, reward, terminated):
        p, gauge = self.p, self.rewards
        reward = gauge.take(reward, p.reward_reach * self.return_variance**0.5)
        ending = 1 if terminated else 1 - p.gamma
        self.ending += gauge.share * (ending - self.ending)
        centred = round(reward - ending * gauge.mean / self.ending, 10)
        self.recent_return = p.gamma * self.recent_return * (gauge.count > 1) + centred
        self.return_variance += gauge.share * (self.recent_return**2 - self.return_variance)
        scale = max(self.return_variance**0.5, abs(centred) / p.reward_limit)
        return (centred and centred / scale) - ending * p.optimism

    def learn(self, reward, terminated, stimulus):
        p, critic = self.p, self.critic
        self.steps += 1
        error = self.in_own_units(reward, terminated) - self.value - p.catch_up * critic.effect
        if not terminated:
            self.look(stimulus)
            news = self.novelty - self.mean_novelty.value
            for mean, value in ((self.mean_novelty, self.novelty), (self.novelty_power, news**2)):
                mean.count = self.steps - 1
                mean.add(value)
            bonus = p.novelty * self.faded(0, p.exploring_steps) * news
            error += bonus / self.novelty_power.value**0.5 + p.gamma * self.value

        typical = self.error_size.add(abs(error))
        self.outcomes += terminated or reward != self.last_reward
        self.last_reward, wait = reward, self.steps / max(self.outcomes, 1)
        floor = p.error_floor + p.caution * np.interp(wait, [p.patience, 2 * p.patience], [0, 1])
        signal = np.clip(error / (typical + floor), -p.signal_limit, p.signal_limit)
        entropy = p.entropy * self.faded(p.lasting_entropy, p.exploring_steps)
        self.actor.reinforce(self.actor_step() * (signal + entropy * self.surprise))
        clipped = np.clip(error, -p.error_limit * typical, p.error_limit * typical)
        unit = 1 / np.sqrt(critic.tag_gain * max(critic.tag_gain, critic.trace_gain))
        rate = p.critic_learning_rate * self.faded(p.critic_lasting_rate, p.fading_steps)
        critic.reinforce(rate * self.annealed() * clipped * unit)

        rounds, rest = divmod(self.steps, p.upkeep_interval)
        if rest == 0:
            self.upkeep(rounds)
        return signal

    def upkeep(self, rounds):
        p = self.p
        self.actor.upkeep(rounds, self.annealed())
        self.critic.upkeep(rounds, self.annealed())
        for slow, live in zip(self.averaged, self.actor.weights, strict=True):
            slow += (live - slow) / max(rounds * p.averaging, 1)
        self.input_rates = ((self.use + 1) / (self.use + 1).mean() + p.rarity_floor) ** -p.rarity
        common = self.input_rates @ (self.use / self.seen) ** 2
        self.boost = max(self.actor.powers[-1].value / common, 1)
