"""The equations of `rstdp`, stepped one by one in plain NumPy."""

import numpy as np


def layer_names(agent):
    sizes = agent.params.hidden
    hidden = ["hidden"] if len(sizes) == 1 else [f"hidden {k + 1}" for k in range(len(sizes))]
    return [*hidden, "output"]


def weights_of(agent):
    """For each layer, terminal × source × target."""
    network, ends = agent.network, ["", *(f" terminal {k}" for k in range(2, 9))]
    layouts = {each.name: each.layout for each in network.circuit.projections}
    names = ([name + end for end in ends[: agent.params.terminals]] for name in layer_names(agent))
    return [
        np.array([layouts[k].matrix(network.weights(k)) for k in each], float) for each in names
    ]


class Reference:
    """Starts from a copy of an agent's weights, and shares no code with it."""

    def __init__(self, agent):
        self.p, self.w = agent.params, weights_of(agent)
        self.sign = [np.sign(w) for w in self.w]
        self.z = [np.zeros_like(w) for w in self.w]
        self.actions = agent.action_space.n
        self.action_of = np.arange(self.w[-1].shape[-1]) // self.p.neurons_per_action
        self.expectation, self.dopamine, self.gates = 0.0, 0.0, None
        self.fading = (
            self.p.attenuation * (self.p.expectation_unit == "ms") / self.p.tau_expectation
        )
        self.lingering = (
            np.exp(-1 / self.p.tau_dopamine) if self.p.trace == "dopamine" else 1 - self.fading
        )
        self.closest_call = np.inf

    def feedback(self, shares):
        """Θ of each layer, from a share for each action."""
        if self.p.attention == "none":
            return [np.ones(w.shape[-1]) for w in self.w]
        gates = [shares[self.action_of]]
        for sign in self.sign[:0:-1]:
            links = sign[0] != 0
            to_outputs = len(gates) == 1
            factor = (
                1 / self.p.neurons_per_action if to_outputs else 2 * self.actions / links.shape[1]
            )
            gates.insert(0, factor * links @ gates[0])
        return gates

    def change(self, signal, gates):
        p = self.p
        for k, gate in enumerate(gates):
            moved = self.w[k] + p.learning_rate * p.max_weight * signal * gate * self.z[k]
            size = np.clip(self.sign[k] * moved, p.min_weight * p.max_weight, p.max_weight)
            self.w[k] = self.sign[k] * size

    def fire(self, v, u, drive):
        if self.p.neuron == "lif":
            v[:] = -70 + (v + 70) * np.exp(-1 / 20) + drive
            self.closest_call = min(self.closest_call, np.abs(v + 54).min())
            fired = v >= -54
            v[fired] = -70
            return fired
        for _ in range(2):
            v[:] = np.minimum(v + 0.5 * (0.04 * v**2 + 5 * v + 140 - u + drive), 30)
        u += 0.02 * (0.2 * v - u)
        fired = v >= 30
        v[fired] = -65
        u[fired] += 8
        return fired

    def window(self, inputs, offers=None):
        """Run from rest, and return each layer's spikes."""
        p = self.p
        if not (p.keep_traces or p.trace != "florian"):
            self.z = [np.zeros_like(z) for z in self.z]
        # With a reward that acts at once, attention gates what this window adds to the trace.
        online = offers is not None or p.trace != "florian"
        self.gain = gain = self.z if online else [np.zeros_like(z) for z in self.z]
        rest = -70.0 if p.neuron == "lif" else -65.0
        v, u, post = ([np.full(w.shape[-1], x) for w in self.w] for x in (rest, -13.0, 0.0))
        pre = [np.zeros(w.shape[:2]) for w in self.w]
        spikes = [inputs, *(np.zeros((p.window, w.shape[-1]), bool) for w in self.w)]
        rivals = self.action_of[:, None] != self.action_of
        for t in range(p.window):
            for k, w in enumerate(self.w):
                sent = [t - terminal * p.terminal_spacing for terminal in range(p.terminals)]
                f_pre = np.array([spikes[k][max(s, 0)] * (s >= 0) for s in sent], float)
                drive = np.tensordot(f_pre, w, 2)
                if w is self.w[-1] and t > 0:
                    drive -= p.lateral_inhibition * (1.0 * spikes[-1][t - 1] @ rivals)
                f_post = spikes[k + 1][t] = self.fire(v[k], u[k], drive)
                pre[k] = pre[k] * np.exp(-1 / p.tau_plus) + p.a_plus * f_pre
                gain[k] *= np.exp(-1 / p.tau_z)
                gain[k] += (pre[k][..., None] * f_post + f_pre[..., None] * post[k]) / p.tau_z
                post[k] = post[k] * np.exp(-1 / p.tau_minus) + p.a_minus * f_post
            self.counts = np.bincount(self.action_of, spikes[-1].sum(axis=0))
            if offers is not None:
                self.reward_spikes(self.action_of[f_post], offers)
            elif self.dopamine:
                self.change(self.dopamine, self.gates)
                self.dopamine *= self.lingering
        return spikes

    def reward_spikes(self, actions, offers):
        earned = np.zeros(self.actions)
        for action in actions:
            earned[action] += (signal := offers[action] - self.expectation)
            self.expectation += self.p.attenuation * signal / self.p.tau_expectation
        if not len(actions):
            self.expectation *= 1 - self.fading
        elif self.p.attention == "chosen":
            self.change(1.0, self.feedback(earned))
        else:
            self.change(earned.sum(), self.feedback(self.counts))

    def reward(self, action, signal):
        p, shares = self.p, np.eye(self.actions)[action]
        if p.attention == "competitive":
            odds = np.exp((self.counts - self.counts.max()) / p.temperature)
            shares = shares - odds / odds.sum()
        self.gates = self.feedback(self.counts if p.attention == "weighted" else shares)
        if p.trace == "held":
            self.dopamine = signal
        elif p.trace == "dopamine":
            self.dopamine += signal * (1 - self.lingering)
        else:
            for z, gain, gate in zip(self.z, self.gain, self.gates, strict=True):
                z[:] = z * np.exp(-p.window / p.tau_z) + gain * gate
            self.change(signal, [1.0] * len(self.w))
