"""NeuroBench counts a copy of each network in torch, which works out its own activations."""

import numpy as np
import pytest
import snntorch
import torch
from torch import nn

from snn_rl import make_agent
from snn_rl.cost.tally import Sample, mean
from snn_rl.experiments.measuring.samples import meter_for
from tests.agents.spiking.test_stream_ac import matrices
from tests.marks import slow

pytest.importorskip("neurobench")

from neurobench.benchmarks import Benchmark
from neurobench.metrics.static import Footprint
from neurobench.metrics.workload import ActivationSparsity, SynapticOperations
from neurobench.models import TorchModel

GAP, LIF_TAU = 16.0, 20.0


def linear(weights):
    layer = nn.Linear(*weights.shape, bias=False)
    layer.weight.data = torch.tensor(weights.T)
    return layer


class Feedforward(nn.Module):
    """`rstdp` without its critic."""

    def __init__(self, weights):
        super().__init__()
        self.synapses = nn.ModuleList(map(linear, weights))
        options = {"threshold": GAP, "reset_mechanism": "zero", "reset_delay": False}
        self.layers = nn.ModuleList(
            snntorch.Leaky(np.exp(-1 / LIF_TAU).item(), **options) for _ in weights
        )

    def forward(self, inputs):
        v = [torch.zeros(1, each.out_features) for each in self.synapses]
        for spikes in inputs.unbind(1):
            for k, (synapses, layer) in enumerate(zip(self.synapses, self.layers, strict=True)):
                spikes, v[k] = layer(synapses(spikes), v[k])
        return spikes


class Stream(nn.Module):
    """The actor of `rstdp-stream` from rest. Its inputs send once, and drive each tick alike."""

    def __init__(self, agent):
        super().__init__()
        circuit, arrays = agent.network.circuit, agent.arrays()
        names = [circuit.name_of(each) for each in circuit.projections]
        self.first, self.output, self.direct = (
            linear(arrays[f"actor.into {name}.weight averaged"]) for name in names
        )
        self.bias = nn.Parameter(torch.tensor(arrays["actor.hidden.bias averaged"]))
        self.quanta = torch.tensor(agent.network.training["actor.input.quantum"])
        self.ticks, self.is_graded = circuit.ticks, not agent.spiking
        self.layer = (
            nn.ReLU() if self.is_graded else snntorch.Leaky(1.0, 0.5, reset_mechanism="none")
        )

    def forward(self, inputs):
        events, v = inputs[:, 0], torch.zeros(1, len(self.bias))
        self.first(events)  # NeuroBench counts whole events, whose units lie in the weights
        drive, u = (events * self.quanta) @ self.first.weight.T + self.bias, self.direct(events)
        for _ in range(self.ticks):
            if self.is_graded:
                sent = self.layer(drive).clamp(max=1)
            else:
                sent, v = self.layer(drive, v)
                v = v - sent
            u = u + self.output(sent)
        return u


def samples_of(agent, count=8):
    recorder = agent.record("spikes", "weights") if agent.recordable() else None
    obs, _ = agent.env.reset(seed=0)
    for _ in range(count):
        action, _ = agent.predict(obs, deterministic=True)
        yield Sample(obs, recorder and recorder.windows[-1])
        obs, *_ = agent.env.step(action)


def agree(agent, samples, network, inputs, uncounted_bytes=0):
    model = TorchModel(network)
    model.add_activation_module(snntorch.SpikingNeuron)
    model.add_activation_module(nn.LeakyReLU)
    data = [(torch.tensor(each, dtype=torch.float32)[None], torch.zeros(1)) for each in inputs]
    loader = torch.utils.data.DataLoader(data, batch_size=None)
    metrics = [[], [SynapticOperations, ActivationSparsity]]
    theirs = Benchmark(model, loader, [], [], metrics).run(quiet=True)
    meter = meter_for(agent)
    ours, operations = (
        mean([meter.decision(each) for each in samples]),
        theirs["SynapticOperations"],
    )
    assert (ours.acs, ours.macs) == (operations["Effective_ACs"], operations["Effective_MACs"])
    assert ours.silent / ours.activations == pytest.approx(theirs["ActivationSparsity"])
    assert meter.footprint() == Footprint()(model) + uncounted_bytes
    return ours, operations["Dense"]


def constants_of(network):
    """Bytes of snnTorch's own settings, such as the number of its kind of reset."""
    return sum(each.nbytes for name, each in network.named_buffers() if not name.endswith("mem"))


def test_rstdp_with_missing_synapses_and_a_spiking_critic():
    agent = make_agent("rstdp:hidden=30x20,greedy_window=30,tilings=4", "CartPole-v1", 0).learn(300)
    samples = list(samples_of(agent))
    weights = [
        np.asarray(samples[0].window.weights[name]) for name in ("hidden 1", "hidden 2", "output")
    ]
    network = Feedforward(weights)
    assert "critic" in samples[0].window.spikes
    traces = 4 * (len(weights[0]) + 30 + 20 + weights[2].shape[1])
    inputs = [each.window.spikes["input"] for each in samples]
    ours, dense = agree(agent, samples, network, inputs, traces - constants_of(network))
    assert 0 < ours.acs < dense / 10 and 0 < ours.silent < ours.activations


@pytest.mark.parametrize("neuron", ["lif", slow("relu")])
def test_rstdp_stream(neuron):
    agent = make_agent(f"rstdp-stream:hidden=30,neuron={neuron}", "CartPole-v1", 0).learn(300)
    samples, network = list(samples_of(agent)), Stream(agent)
    inputs = [each.window.spikes["input"] for each in samples]
    # The outputs' biases; the inputs' traces, the neurons' traces and potentials, and the currents.
    state = 4 * (2 + 37 + 2 * 30 + (30 + 2 + 2)) - 4 * 30 * agent.spiking
    ours, dense = agree(agent, samples, network, inputs, state - constants_of(network))
    assert 0 < ours.macs < dense / 2 and (ours.acs > 0) == (neuron == "lif")


def test_stream_ac_with_its_convolution():
    agent = make_agent("stream-ac:hidden=12", "MinAtar/Breakout-v1", 0).learn(30)
    filters, hidden, output = matrices(agent)
    convolution = nn.Conv2d(4, 16, 3)
    convolution.weight.data = torch.tensor(filters[:-1].T.reshape(16, 4, 3, 3))
    by_channel = hidden[:-1].reshape(64, 16, 12).swapaxes(0, 1).reshape(-1, 12)
    layers = convolution, linear(by_channel), linear(output[:-1])
    for layer, matrix in zip(layers, (filters, hidden, output), strict=True):
        layer.bias = nn.Parameter(torch.tensor(matrix[-1]))
    first, second = (nn.LayerNorm(size, elementwise_affine=False) for size in (1024, 12))
    network = nn.Sequential(
        layers[0], nn.Flatten(), first, nn.LeakyReLU(), layers[1], second, nn.LeakyReLU(), layers[2]
    )
    samples = list(samples_of(agent))
    images = [each.window.spikes["input"].reshape(10, 10, 4).transpose(2, 0, 1) for each in samples]
    ours, dense = agree(agent, samples, network, images)
    assert 0 < ours.macs < dense and ours.neuron_updates == 2 * (1024 + 12) + 3


@pytest.mark.parametrize("task", ["MountainCar-v0", "bot-walk"])
@pytest.mark.parametrize("name", ["dqn", "ppo"])
def test_the_rivals_own_modules(name, task):
    pytest.importorskip("stable_baselines3")
    agent = make_agent(f"{name}:hidden=24x16", task, 0)
    policy, samples = agent.model.policy, list(samples_of(agent))
    actor = policy.q_net.q_net if name == "dqn" else [*policy.mlp_extractor.policy_net]
    network = nn.Sequential(*actor, *([] if name == "dqn" else [policy.action_net]))
    inputs = [np.eye(16)[each.obs] if task == "bot-walk" else each.obs for each in samples]
    ours, _ = agree(agent, samples, network, inputs)
    assert (ours.acs > 0, ours.silent > 0) == (task == "bot-walk", name == "dqn")
