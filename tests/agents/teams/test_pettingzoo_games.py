import gymnasium as gym
import pytest
from pettingzoo import ParallelEnv
from pettingzoo.classic import rps_v2, tictactoe_v3
from pettingzoo.utils.conversions import turn_based_aec_to_parallel

from snn_rl import make_agent
from snn_rl.agents import Agent, Spaces
from snn_rl.agents.teams.pettingzoo_games import learn_together
from snn_rl.envs import prisoners_dilemma, sensor_network


class Defector(Agent):
    def decide(self, obs, mask, memory, deterministic):
        return 1


class OwnLoop(Defector):
    def learn(self, total_timesteps, callback=None):
        return self


def player(name, seed=0):
    return make_agent(name, gym.make("snn_rl/PrisonersDilemma-v0"), seed)


@pytest.mark.parametrize("seat", [0, 1])
def test_a_learner_learns_from_its_own_side_of_the_game(seat):
    game, learner = prisoners_dilemma.parallel_env(), player("q-learning:gamma=0")
    agents = {f"player_{1 - seat}": Defector(learner.env), f"player_{seat}": learner}
    steps = []
    learn_together(game, agents, 5000, steps.append)
    assert len(steps) == learner.num_timesteps == 5000
    assert {step.next_obs[seat] for step in steps} == {2, 4}
    assert [learner.predict(obs, deterministic=True)[0] for obs in (2, 4)] == [1, 1]


def test_the_agents_seeds_fix_the_whole_run():
    def moves(seed):
        steps, agents = [], [player("q-learning", seed), player("random", 9)]
        learn_together(prisoners_dilemma.parallel_env(noise=0.2), agents, 300, steps.append)
        return [step.next_obs for step in steps]

    assert moves(1) == moves(1) != moves(2)


def test_each_of_eight_sensors_is_paid_for_its_own_action():
    env, game = gym.make("snn_rl/SensorNetwork-v0"), sensor_network.parallel_env()
    agents = make_agent("random", env, 0).members
    heard = []
    agents[5].observe = heard.append
    steps = []
    learn_together(game, agents, 300, steps.append)
    assert [own.action for own in heard] == [step.action[5] for step in steps]
    assert {own.reward for own in heard if own.action == 0} == {0}
    assert {own.reward for own in heard if own.action != 0} >= {-1, 4}


def test_what_cannot_work_is_refused_before_training():
    game, fine = prisoners_dilemma.parallel_env(), player("q-learning")
    for agents, cause in [
        ([fine], "one agent for each of player_0, player_1"),
        ({"player_0": fine, "other": fine}, "one agent for each"),
        ([fine, fine], "two seats"),
        ([fine, "rstdp"], "make_agent"),
        ([fine, OwnLoop(fine.env)], "loop of its own"),
        ([fine, make_agent("random", gym.make("snn_rl/XOR-v0"))], "player_1 has the observation"),
    ]:
        with pytest.raises(ValueError, match=cause):
            learn_together(game, agents, 10)
    assert fine.num_timesteps == 0


def test_a_stable_baselines_agent_is_refused():
    pytest.importorskip("stable_baselines3")
    with pytest.raises(ValueError, match="PPO runs a training loop of its own"):
        learn_together(prisoners_dilemma.parallel_env(), [player("ppo"), player("random")], 10)


def agents_for(game, names):
    return [
        make_agent(name, Spaces(game.observation_space(seat), game.action_space(seat)), seed)
        for seed, (name, seat) in enumerate(zip(names, game.possible_agents, strict=True))
    ]


def tic_tac_toe_result(agents, seed):
    """The first player's reward, in PettingZoo's own loop. An illegal move loses."""
    game = tictactoe_v3.env()
    game.reset(seed=seed)
    for seat in game.agent_iter():
        obs, reward, terminated, truncated, _ = game.last()
        if seat == "player_1":
            result = reward
        own = agents[game.possible_agents.index(seat)]
        game.step(None if terminated or truncated else own.predict(obs, deterministic=True)[0])
    return result


@pytest.mark.parametrize("name", ["q-learning", "rstdp-stream"])
@pytest.mark.slow
def test_tic_tac_toe_is_learned(name):
    game = tictactoe_v3.env()
    agents = agents_for(game, [name, "random"])
    learn_together(game, agents, 12_000)
    # Random play wins 58% of the games as the first player, and loses 29%.
    assert sum(tic_tac_toe_result(agents, seed) for seed in range(100)) > 65


@pytest.mark.parametrize("form", [lambda game: game, turn_based_aec_to_parallel])
def test_a_player_hears_of_its_own_moves_alone_and_of_the_end(form):
    game = form(tictactoe_v3.env())
    agents, heard = agents_for(game, ["random"] * 2), ([], [])
    for agent, own in zip(agents, heard, strict=True):
        agent.observe = own.append
    learn_together(game, agents, 300)
    assert len(heard[0]) + len(heard[1]) >= 298
    for own in heard:
        assert all(step.mask[step.action] and step.obs["action_mask"][step.action] for step in own)
        going = [step for step in own if not step.terminated]
        assert {step.mask.sum() - step.next_mask.sum() for step in going} == {2}
    first, second = ([step.reward for step in own if step.terminated] for own in heard)
    assert first == [-reward for reward in second] and {1, -1} <= set(first)


@pytest.mark.parametrize("make", [rps_v2.env, rps_v2.parallel_env])
def test_rock_paper_scissors_in_both_forms(make):
    game = make()
    paper = Defector(Spaces(game.observation_space("player_1"), game.action_space("player_1")))
    learner = agents_for(game, ["q-learning:gamma=0"] * 2)[0]
    learn_together(game, [learner, paper], 600)
    assert learner.predict(1, deterministic=True)[0] == 2


class Shifts(ParallelEnv):
    """One player works the first two steps and the other the last three, of four."""

    metadata, possible_agents = {}, ("early", "late")

    def observation_space(self, agent):
        return gym.spaces.Discrete(5)

    def action_space(self, agent):
        return gym.spaces.Discrete(2)

    def reset(self, seed=None, options=None):
        self.agents, self.t = ["early"], 0
        return {"early": 0}, {"early": {}}

    def step(self, actions):
        self.t += 1
        self.agents = [["early", "late"], ["late"], ["late"], []][self.t - 1]
        seats = {*actions, *self.agents}
        ends = {seat: seat not in self.agents for seat in seats}
        seen = {seat: -1 if ends[seat] else self.t for seat in seats}
        return seen, dict.fromkeys(actions, 1.0), ends, dict.fromkeys(seats, False), {}


def test_players_learn_only_while_they_are_in_the_game():
    agents = agents_for(Shifts(), ["q-learning:gamma=1,learning_rate=1"] * 2)
    learn_together(Shifts(), agents, 400)
    assert [agent.num_timesteps for agent in agents] == [200, 300]
    assert (agents[0].state_value(0), agents[1].state_value(1)) == (2, 3)


def test_a_game_given_to_make_agent_points_to_learn_together():
    with pytest.raises(ValueError, match="learn_together"):
        make_agent("rstdp", tictactoe_v3.env())
