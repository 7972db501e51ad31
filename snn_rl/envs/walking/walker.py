"""The bot walk with continuous joints.

Lengths are in legs, forces in its weight, and time in √(leg / gravity). The trunk is a point that
is held upright, as on a boom. Each leg has no mass, and a hip and a knee that turn as they are
told. The ground pushes a foot back like a damped spring, and holds it by friction up to a share of
that push; beyond it the foot slips. A joint's effort is the square of its speed, and the work that
it does against the ground.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from snn_rl._settings import Settings, setting
from snn_rl.envs.base import HEIGHT, WIDTH, BaseEnv, Canvas
from snn_rl.envs.colours import BROWN, GREEN, tint
from snn_rl.envs.walking import picture
from snn_rl.spiking.compiler.decorators import as_written

X, Y, SPEED, CLIMB = range(4)
JOINTS = slice(4, 8)
"""The left hip and knee, and the right ones."""
HIP_REACH, KNEE_REACH = 0.7, 1.4
JOINT_SPEED = 2.0
STEP_TIME, _SUBSTEPS = 0.15, 15
_STIFFNESS, _DAMPING, _GRIP, _DRAG = 60.0, 6.0, 30.0, 0.05
_SPEED_EFFORT = 0.02

_WAVELENGTHS = np.array([[0.7, 1.3], [1.7, 3.0], [5.0, 9.0]])
_WAVE_HEIGHTS = np.array([0.25, 0.6, 1.5])
_LEG, _GROUND_LEVEL = 140, 325  # in the picture


@as_written
def ground(waves: np.ndarray, x: float) -> tuple[float, float]:
    """The height and slope at `x`. A row of `waves` is an amplitude, a wave number and a phase."""
    height = slope = 0.0
    for k in range(len(waves)):
        phase = waves[k, 1] * x + waves[k, 2]
        height += waves[k, 0] * math.sin(phase)
        slope += waves[k, 0] * waves[k, 1] * math.cos(phase)
    return height, slope


@as_written
def foot(hip: float, knee: float) -> tuple[float, float]:
    """How far the foot is ahead of the trunk and above it. The hip aims, the knee shortens."""
    length = math.cos(knee / 2)
    return length * math.sin(hip), -length * math.cos(hip)


@as_written
def walk(
    body: np.ndarray, speeds: np.ndarray, waves: np.ndarray, friction: float, seen: np.ndarray
) -> float:
    """One step, which fills in `seen`. Returns the effort."""
    dt, effort = STEP_TIME / _SUBSTEPS, 0.0
    for _ in range(_SUBSTEPS):
        forward, upward = -_DRAG * body[SPEED], -1.0
        for leg in range(2):
            hip, knee = body[4 + 2 * leg], body[5 + 2 * leg]
            before_x, before_y = foot(hip, knee)
            hip = min(max(hip + JOINT_SPEED * dt * speeds[2 * leg], -HIP_REACH), HIP_REACH)
            knee = min(max(knee + JOINT_SPEED * dt * speeds[2 * leg + 1], 0.0), KNEE_REACH)
            body[4 + 2 * leg], body[5 + 2 * leg] = hip, knee
            x, y = foot(hip, knee)
            height, slope = ground(waves, body[X] + x)
            flat = 1 / math.sqrt(1 + slope * slope)
            depth = (height - body[Y] - y) * flat
            seen[4 + leg] = depth > 0
            if depth > 0:
                ahead, up = body[SPEED] + (x - before_x) / dt, body[CLIMB] + (y - before_y) / dt
                push = max(_STIFFNESS * depth - _DAMPING * (up - slope * ahead) * flat, 0.0)
                most = friction * push
                hold = min(max(-_GRIP * (ahead + slope * up) * flat, -most), most)
                force_x, force_y = (hold - slope * push) * flat, (push + slope * hold) * flat
                forward, upward = forward + force_x, upward + force_y
                effort += max(force_x * (before_x - x) + force_y * (before_y - y), 0.0)
        body[SPEED] += dt * forward
        body[CLIMB] += dt * upward
        body[X] += dt * body[SPEED]
        body[Y] += dt * body[CLIMB]
    for leg in range(2):
        seen[2 * leg] = body[4 + 2 * leg] / HIP_REACH
        seen[2 * leg + 1] = 2 * body[5 + 2 * leg] / KNEE_REACH - 1
    for speed in speeds:
        effort += _SPEED_EFFORT * speed * speed
    return effort


@dataclass(frozen=True, kw_only=True)
class WalkerOptions(Settings):
    roughness: float = setting(0.05, "about the height of a bump, in legs", 0, 0.2)
    friction: float = setting(0.7, "share of a foot's load that it holds before it slips", 0, 2)
    energy_cost: float = setting(0.1, "distance that a unit of effort costs", 0)
    max_steps: int = setting(300, "steps in an episode", 1)


class WalkerEnv(BaseEnv):
    """Walk as far as possible on two legs, over ground that is new in each episode.

    ## Actions
    `Box(-1, 1, (4,))`, the speeds of the left hip and knee and of the right ones. A positive speed
    swings a leg forward, or bends its knee.

    ## Observations
    `Box((6,))`: the angles of those joints, each from -1 to 1, and for each foot 1 if it touches
    the ground. It sees neither the ground nor its own speed.

    ## Rewards and end
    The distance gained in the step, in lengths of a leg, less `energy_cost` times the effort. The
    trunk cannot fall over, and the episode is truncated after `max_steps`.

    ## Arguments
    The fields of `WalkerOptions`.
    """

    metadata = {**BaseEnv.metadata, "render_fps": 20, "walker": True}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        super().__init__(render_mode)
        self.options = WalkerOptions.from_options(options)
        self.action_space = spaces.Box(-1, 1, (4,), np.float32)
        self.observation_space = spaces.Box(
            np.array([-1] * 4 + [0] * 2, np.float32), np.ones(6, np.float32)
        )
        self.body, self.waves, self.steps = np.zeros(8), np.zeros((len(_WAVELENGTHS), 3)), 0
        self.body[Y], self._contacts = 1.0, [True, True]

    @property
    def distance(self) -> float:
        return self.body.item(X)

    def _walk(self, speeds: np.ndarray) -> tuple[np.ndarray, float]:
        seen = np.empty(6, np.float32)
        effort = walk(self.body, speeds, self.waves, self.options.friction, seen)
        self._contacts = seen[4:].tolist()
        return seen, effort

    def start_episode(self) -> tuple[np.ndarray, dict[str, Any]]:
        draw, body = self.np_random.uniform, np.zeros(8)
        numbers, phases = math.tau / draw(*_WAVELENGTHS.T), draw(0, math.tau, len(_WAVELENGTHS))
        self.waves = np.column_stack([self.options.roughness * _WAVE_HEIGHTS, numbers, phases])
        body[JOINTS] = draw([-HIP_REACH / 2, 0] * 2, [HIP_REACH / 2, KNEE_REACH / 2] * 2)
        feet = [foot(*leg) for leg in body[JOINTS].reshape(2, 2).tolist()]
        body[Y] = max(ground(self.waves, x)[0] - y for x, y in feet)
        self.body, self.steps = body, 0
        return self._walk(np.zeros(4))[0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        before = self.distance
        seen, effort = self._walk(np.array(self.checked_levels(action)))
        self.steps += 1
        self.show()
        reward = self.distance - before - self.options.energy_cost * effort
        return seen, reward, False, self.steps >= self.options.max_steps, {}

    def as_text(self) -> str:
        legs = zip(("left", "right"), self.body[JOINTS].reshape(2, 2), self._contacts, strict=True)
        lines = [
            f"{name:<5}  hip {hip:+.2f}  knee {knee:.2f}  {'down' if touches else 'up'}"
            for name, (hip, knee), touches in legs
        ]
        return "\n".join([*lines, f"distance {self.distance:.2f}, step {self.steps}\n"])

    def draw(self, canvas: Canvas) -> None:
        (x, height), reach = self.body[:2].tolist(), WIDTH / _LEG / 2

        def at(ahead: float, up: float) -> tuple[float, float]:
            return WIDTH / 2 + _LEG * ahead, _GROUND_LEVEL - _LEG * up

        surface = [at(dx, ground(self.waves, x + dx)[0]) for dx in np.linspace(-reach, reach, 90)]
        canvas.polygon(tint(BROWN, 0.18), [(0, HEIGHT), *surface, (WIDTH, HEIGHT)])
        canvas.stroke(BROWN, surface, 3)
        for mark in range(math.floor(x - reach), math.ceil(x + reach) + 1):
            canvas.text(str(mark), (at(mark - x, 0)[0], HEIGHT - 18), 17, BROWN)
        for leg, colour in enumerate(picture.LEGS.values()):
            hip, knee = self.body[JOINTS].reshape(2, 2)[leg].tolist()
            thigh, (ahead, up) = hip + knee / 2, foot(hip, knee)
            joint = at(math.sin(thigh) / 2, height - math.cos(thigh) / 2)
            canvas.stroke(colour, [at(0, height), joint, at(ahead, height + up)], 12)
            canvas.disc(GREEN if self._contacts[leg] else colour, at(ahead, height + up), 8)
        picture.draw_trunk(canvas, at(0, height), size=0.76)
        picture.draw_captions(canvas, f"{x:.1f}", self.steps, picture.LEGS | {"contact": GREEN})
