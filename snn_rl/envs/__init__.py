"""The environments. Importing this package registers them; their code loads on first use."""

import gymnasium as gym

from snn_rl.envs.events import EventCamera, Events

__all__ = ["EventCamera", "Events"]

_ENTRY_POINTS = {
    "snn_rl/Maze-v0": "maze:MazeEnv",
    "snn_rl/UnseenMaze-v0": "maze:UnseenMazeEnv",
    "snn_rl/Micromouse-v0": "micromouse:MicromouseEnv",
    "snn_rl/Walker-v0": "walking.walker:WalkerEnv",
    "snn_rl/BotWalk-v0": "walking.bot_walk:BotWalkEnv",
    "snn_rl/PrisonersDilemma-v0": "prisoners_dilemma.env:make_env",
    "snn_rl/SensorNetwork-v0": "sensor_network:SensorNetworkEnv",
    "snn_rl/XOR-v0": "small_tasks.xor:XOREnv",
    "snn_rl/TMaze-v0": "small_tasks.t_maze:TMazeEnv",
    "snn_rl/DelayedReward-v0": "small_tasks.delayed_reward:DelayedRewardEnv",
    "snn_rl/SpikeOrder-v0": "small_tasks.spike_order:SpikeOrderEnv",
    "snn_rl/EventPong-v0": "small_tasks.event_pong:EventPongEnv",
}

for _id, _entry_point in _ENTRY_POINTS.items():
    gym.register(_id, f"{__name__}.{_entry_point}")
