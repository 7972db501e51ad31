"""Meters of the agents that learn by gradients: the rivals, and `spiking-lstm`."""

from typing import Any, NamedTuple

import numpy as np

from snn_rl.cost.tally import Meter, Sample, Tally, crossings, neurons, through, total

_ADAM, _RMSPROP = 3, 2
"""Multiply-accumulates for each parameter: one for each running mean, and one for the step."""


class _Pass(NamedTuple):
    """A forward pass, in the parts that learning treats apart."""

    towers: list[Tally]
    """The products of the layers for images, which an actor and its critic may share."""
    layers: list[Tally]
    """The other products, of which the last gives the outputs."""
    units: Tally
    outputs: int


class BaselineMeter(Meter):
    def _calls(self, sample: Sample) -> list[tuple[Any, Any, Any]]:
        """Each module of torch that a decision passes, with its arguments and its result."""
        calls = []
        modules = [part for layer in self.learner.acting_modules() for part in layer.modules()]
        hooks = [part.register_forward_hook(lambda *call: calls.append(call)) for part in modules]
        try:
            memory = None if sample.memory is None else sample.memory.copy()
            self.learner.decide(sample.obs, None, memory, True)
        finally:
            for hook in hooks:
                hook.remove()
        return calls

    def _forward(self, sample: Sample) -> _Pass:
        from torch import nn

        products, units, in_towers, outputs = [], [], 0, 0
        for module, (inputs, *state), result in self._calls(sample):
            if isinstance(module, nn.Conv2d):
                patches = nn.functional.unfold(inputs, module.kernel_size, stride=module.stride)
                products.append(_product(patches[0].T, module.weight))
            elif isinstance(module, nn.Linear):
                products.append(_product(inputs, module.weight))
                outputs = module.out_features
            elif isinstance(module, nn.LSTM):
                products.append(_product(inputs, module.weight_ih_l0))
                products.append(_product(state[0][0], module.weight_hh_l0))
                # Four gates, and the three products that join them.
                gates = Tally(macs=3, neuron_updates=4) * module.hidden_size
                units.append(neurons(result[0].numpy()) + gates)
            elif isinstance(module, nn.ReLU | self.learner.model.policy.activation_fn):
                units.append(neurons(result.numpy()))
            elif hasattr(module, "towers"):
                in_towers = len(products)
        products[-1] += Tally(neuron_updates=outputs)
        return _Pass(products[:in_towers], products[in_towers:], total(units), outputs)

    def decision(self, sample: Sample) -> Tally:
        towers, layers, units, _ = self._forward(sample)
        return total([*towers, *layers, units])

    def learning(self, sample: Sample) -> Tally:
        """From the schedule of updates, as Stable-Baselines3's loop cannot be stepped."""
        model = self.learner.model
        towers, (*hidden, last), units, outputs = self._forward(sample)
        replays = hasattr(model, "replay_buffer")
        if not replays:  # the critic has the same layers, and one output
            hidden, units = [layer * 2 for layer in hidden], units * 2
            last *= 1 + 1 / outputs
        first, *later = *towers, *hidden, last
        forward = total([first, *later, units])
        # Forwards, then by the weights, and by the activations of all but the observation.
        back = total([*later, units])
        gradient = forward * 2 + Tally(macs=back.acs + back.macs)
        if replays:
            batches = model.gradient_steps / (model.train_freq.frequency * model.n_envs)
            each_step = gradient + forward + self._critics()  # with a pass for the target
            replayed = each_step * (batches * model.batch_size)
        else:
            rollout, epochs = model.n_steps * model.n_envs, getattr(model, "n_epochs", 1)
            batches = epochs * -(-rollout // getattr(model, "batch_size", rollout)) / rollout
            replayed = gradient * epochs
        return forward + replayed + Tally(macs=batches * self._optimizing())

    def _critics(self) -> Tally:
        """SAC's, with every weight counted once in each of six passes.

        One is for the target, three train the critics, and two train the actor.
        """
        critic = getattr(self.learner.model, "critic", None)
        parameters = critic.parameters() if critic else ()
        return Tally(macs=6 * sum(weights.numel() for weights in parameters if weights.ndim > 1))

    def _optimizing(self) -> int:
        model = self.learner.model
        owners = [model.actor, model.critic] if hasattr(model, "critic") else [model.policy]
        optimizers = [owner.optimizer for owner in owners]
        return sum(
            (_RMSPROP if "RMSprop" in type(optimizer).__name__ else _ADAM) * weights.numel()
            for optimizer in filter(None, [*optimizers, getattr(model, "ent_coef_optimizer", None)])
            for group in optimizer.param_groups
            for weights in group["params"]
        )

    def footprint(self) -> int:
        layers = self.learner.acting_modules()
        weights = sum(weights.nbytes for layer in layers for weights in layer.parameters())
        return super().footprint() + weights


def _product(inputs: Any, weights: Any) -> Tally:
    return through(inputs.numpy(), weights.detach().flatten(1).numpy().T)


class GatedMemoryMeter(Meter):
    def _input_currents(self, sample: Sample) -> Tally:
        """They are worked out once for the whole window. The last input, a bias, does not count."""
        network, last_action = self.learner.network, int(sample.memory[1])
        inputs = self.learner.inputs(sample.obs, last_action)[:-1]
        return through(inputs, network.incoming) + through(inputs, network.readout)

    def decision(self, sample: Sample) -> Tally:
        network = self.learner.network
        spikes = np.hstack(list(sample.window.spikes.values()))
        into_cells, read = np.split(spikes, [2 * network.params.cells], axis=1)
        counts = read[len(read) // 2 :].sum(axis=0)  # the readout skips the first half
        acs = int(into_cells.sum()) + crossings(counts, network.readout[self.learner.inputs.size :])
        sums = Tally(acs=acs, neuron_updates=len(spikes) * network.params.cells)
        return self._input_currents(sample) + sums + neurons(spikes)

    def learning(self, sample: Sample) -> Tally:
        """Two passes of the analog form and a gradient; each weight's trace, decay and step."""
        network = self.learner.network
        readout = np.count_nonzero(network.readout[self.learner.inputs.size :])
        forward = self._input_currents(sample) + Tally(macs=readout + network.params.cells)
        return forward * 3 + Tally(macs=(2 + _RMSPROP) * network.weights.size)

    def footprint(self) -> int:
        return super().footprint() + self.learner.network.weights.nbytes
