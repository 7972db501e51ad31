"""Drive a Stable-Baselines3 callback from the steps of any agent. A rollout is one episode."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from snn_rl._files import PathLike
from snn_rl.agents.boundary.actions import action_writer
from snn_rl.agents.listeners.episodes import Episodes
from snn_rl.agents.saving.agent_file import with_ending
from snn_rl.agents.step import Listener, Step

Log = Callable[[Mapping[str, Any], int], None]


class StopTraining(Exception):
    """A callback has asked for the end."""


class _AgentAsModel:
    """The agent, with what else a callback expects of its `model`."""

    _agent: Any
    logger: Any

    def __init__(self, agent: Any, episodes: Episodes, logger: Any) -> None:
        vars(self).update(_agent=agent, logger=logger)
        vars(self).update(ep_info_buffer=episodes.latest, ep_success_buffer=episodes.successes)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        agent = self._agent
        # A rival's network, buffers and schedules are those of the model inside it.
        if agent._model_logger() and (name == "policy" or not hasattr(agent, name)):
            return getattr(agent.model, name)
        return getattr(agent, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._agent, name, value)

    def get_vec_normalize_env(self) -> Any:
        from stable_baselines3.common.vec_env import unwrap_vec_normalize

        return unwrap_vec_normalize(getattr(self._agent.env, "vector", None))

    def dump_logs(self) -> None:
        self.logger.dump(self._agent.num_timesteps)

    def save(self, path: PathLike) -> None:
        """With the suffix that Stable-Baselines3 adds."""
        self._agent.save(with_ending(path, "", ".zip"))


@contextmanager
def logger_of(agent: Any, log: Log | None) -> Iterator[Any]:
    """A logger that writes to `log`. For a rival it is its own, which has the `train/` curves."""
    from stable_baselines3.common.logger import KVWriter, Logger

    class ToLog(KVWriter):
        def write(self, values: dict[str, Any], excluded: dict[str, Any], step: int = 0) -> None:
            if log is not None:
                log(
                    {key: values[key] for key in values if "tensorboard" not in excluded[key]}, step
                )

    logger, writer = agent._model_logger() or Logger(None, []), ToLog()
    logger.output_formats.append(writer)
    try:
        yield logger
        logger.dump(agent.num_timesteps)
    finally:
        logger.output_formats.remove(writer)


@contextmanager
def driving(
    callbacks: list[Any], agent: Any, steps: int, episodes: Episodes, logger: Any
) -> Iterator[Listener]:
    from stable_baselines3.common.callbacks import CallbackList

    callback, model = CallbackList(callbacks), _AgentAsModel(agent, episodes, logger)
    write = action_writer(agent.action_space)
    callback.init_callback(model)
    total, name = agent.num_timesteps + steps, type(agent).__name__
    variables = {"self": model, "callback": callback, "total_timesteps": total, "tb_log_name": name}
    callback.on_training_start(variables, {})
    callback.on_rollout_start()

    def hear(step: Step) -> None:
        over, actions = bool(step.terminated or step.truncated), np.array([write(step.action)])
        info = {**step.info, "TimeLimit.truncated": bool(step.truncated and not step.terminated)}
        if over:
            info["terminal_observation"] = step.next_obs
        if episodes.ended is not None:
            info["episode"] = episodes.ended
        callback.update_locals(
            {
                "actions": actions,
                "clipped_actions": actions,
                "new_obs": _batch(step.next_obs),
                "rewards": np.array([step.reward]),
                "dones": np.array([over]),
                "infos": [info],
            }
        )
        if not callback.on_step():
            raise StopTraining
        if over:
            callback.on_rollout_end()
            model.dump_logs()
            callback.on_rollout_start()

    yield hear
    callback.on_training_end()


def _batch(obs: Any) -> Any:
    if isinstance(obs, dict):
        return {key: _batch(part) for key, part in obs.items()}
    return tuple(map(_batch, obs)) if isinstance(obs, tuple) else np.array([obs])
