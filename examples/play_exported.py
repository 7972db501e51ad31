"""Train an agent, export it, and let another simulator play whole episodes from the file.

Needs the `nir` extra, nirtorch, and snnTorch or Norse. Each action is compared with the agent's.
"""

import argparse

import numpy as np
from exported.player import Player

import snn_rl

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("task", nargs="?", default="CartPole-v1")
parser.add_argument("agent", nargs="?", default="rstdp-stream")
parser.add_argument("--steps", type=int, default=3000, help="training steps")
parser.add_argument("--decisions", type=int, default=1, help="play episodes until this many")
parser.add_argument("--simulator", choices=["snntorch", "norse"], default="snntorch")
args = parser.parse_args()

agent = snn_rl.make_agent(args.agent, args.task, seed=0).learn(args.steps)
snn_rl.export.export_nir(agent, "agent.nir")

player, same, returns = Player("agent.nir", args.simulator), [], []
while len(same) < args.decisions:
    returns.append(0.0)
    state = None
    for obs, mask, action, reward in player.play(agent.env, seed=len(returns)):
        wanted, state = agent.predict(obs, state, deterministic=True, action_masks=mask)
        same.append(np.array_equal(action, wanted))
        returns[-1] += reward

print(f"{args.simulator} played {len(returns)} episode(s), mean return {np.mean(returns):.1f}")
print(f"it took the agent's action in {sum(same)} of {len(same)} decisions ({np.mean(same):.2%})")
