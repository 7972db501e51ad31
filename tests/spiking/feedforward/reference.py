"""The equations of the network and its rule, stepped one by one in plain NumPy."""

import numpy as np


class Reference:
    """Starts from a copy of a `Network`'s weights, and shares no code with it."""

    def __init__(self, network):
        self.p = p = network.params
        layers = network.state.layers[1:]
        self.w = [network.weights(k + 1).astype(float) for k in range(len(layers))]
        self.sign = [np.sign(w) for w in self.w]
        self.bounds = [(layer["min_weight"], layer["max_weight"]) for layer in layers]
        self.z = [np.zeros_like(w) for w in self.w]
        self.action_of = np.arange(self.w[-1].shape[1]) // p.neurons_per_action
        self.actions, self.expectation = network.actions, 0.0
        self.dopamine = [np.zeros(w.shape[1]) for w in self.w]
        self.delayed_dopamine, self.gates = 0.0, None
        self.closest_call = np.inf

    def paths(self, action):
        """For each layer, 1 on the neurons that reach this action."""
        if self.p.attention == "none":
            return [np.ones(w.shape[1]) for w in self.w]
        reach = [self.action_of == action]
        for sign in self.sign[:0:-1]:
            reach.insert(0, (sign[:: self.p.terminals, reach[0]] != 0).any(axis=1))
        return [marks.astype(float) for marks in reach]

    def weighted(self, counts):
        """For each layer, the spike counts of the actions that a neuron reaches."""
        by_action = zip(*map(self.paths, range(self.actions)), strict=True)
        return [counts @ np.array(paths) for paths in by_action]

    def change(self, signals):
        for k, signal in enumerate(signals):
            low, high = self.bounds[k]
            moved = self.w[k] + self.p.learning_rate * high * signal * self.z[k]
            self.w[k] = self.sign[k] * np.clip(self.sign[k] * moved, low, high)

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
        p, count = self.p, len(self.w)
        dopamine_decay = np.exp(-1 / p.tau_dopamine) if p.trace == "dopamine" else 0.0
        fading = p.attenuation * (p.expectation_unit == "ms") / p.tau_expectation
        dopamine_decay = 1 - fading if p.trace == "held" else dopamine_decay
        online = offers is not None or dopamine_decay > 0
        if not (p.keep_traces or dopamine_decay):
            self.z = [np.zeros_like(z) for z in self.z]
        # With delayed reward, attention gates what this window adds to the trace.
        self.gain = gain = self.z if online else [np.zeros_like(z) for z in self.z]
        v, u, drive, post = (
            [np.full(w.shape[1], x) for w in self.w] for x in (-70.0, -14.0, 0.0, 0.0)
        )
        pre = [np.zeros(len(w)) for w in self.w]
        spikes = [inputs, *(np.zeros((p.window, w.shape[1]), bool) for w in self.w)]
        for t in range(p.window):
            for k in range(count):
                f_post = spikes[k + 1][t] = self.fire(v[k], u[k], drive[k])
                sent = [t - terminal * p.terminal_spacing for terminal in range(p.terminals)]
                f_pre = np.stack([spikes[k][max(s, 0)] & (s >= 0) for s in sent], axis=1).ravel()
                drive[k] = f_pre @ self.w[k]
                pre[k] = pre[k] * np.exp(-1 / p.tau_plus) + p.a_plus * f_pre
                post[k] = post[k] * np.exp(-1 / p.tau_minus) + p.a_minus * f_post
                gain[k] *= np.exp(-1 / p.tau_z)
                gain[k] += (np.outer(pre[k], f_post) + np.outer(f_pre, post[k])) / p.tau_z
            if offers is not None and not f_post.any():
                self.expectation += fading * (0 - self.expectation)
            so_far = np.bincount(self.action_of, spikes[-1].sum(axis=0))
            for action in self.action_of[f_post]:
                drive[-1] -= p.lateral_inhibition * (self.action_of != action)
                if offers is not None:
                    signal = offers[action] - self.expectation
                    self.expectation += p.attenuation * signal / p.tau_expectation
                    counted = p.attention == "weighted"
                    paths = self.weighted(so_far) if counted else self.paths(action)
                    for level, path in zip(self.dopamine, paths, strict=True):
                        level += signal * path * (1 - dopamine_decay)
            if offers is not None:
                self.change(self.dopamine)
                self.dopamine = [level * dopamine_decay for level in self.dopamine]
            elif self.delayed_dopamine:
                self.change([self.delayed_dopamine * gate for gate in self.gates])
                self.delayed_dopamine *= dopamine_decay
        self.counts = np.bincount(self.action_of, spikes[-1].sum(axis=0))
        return spikes

    def reward(self, action, signal):
        p = self.p
        self.gates = self.weighted(self.counts) if p.attention == "weighted" else self.paths(action)
        if p.attention == "competitive":
            odds = np.exp((self.counts - self.counts.max()) / p.temperature)
            for other, chance in enumerate(odds / odds.sum()):
                for gate, path in zip(self.gates, self.paths(other), strict=True):
                    gate -= chance * path
        if p.trace == "held":
            self.delayed_dopamine = signal
            return
        if p.trace == "dopamine":
            self.delayed_dopamine += signal * (1 - np.exp(-1 / p.tau_dopamine))
            return
        for z, gain, gate in zip(self.z, self.gain, self.gates, strict=True):
            z[:] = z * np.exp(-p.window / p.tau_z) + gain * gate
        self.change([signal] * len(self.w))
