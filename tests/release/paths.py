"""What a task shows and pays along a seeded path: one whole episode, and the start of the next."""

import gymnasium
import numpy as np

from storagegym.envs import Shaped

FORMS = "plain", "shaped"
SEED = 7
NEXT_EPISODE_STEPS = 12
# Every reward is kept. The rest is kept at both ends of the path and at this many steps between.
SAMPLED_STEPS = 36


def make(task, form):
    env = gymnasium.make(task)
    return Shaped(env) if form == "shaped" else env


def drawn_actions(env):
    """Mostly allowed actions, and some that need correcting. NumPy never changes this stream."""
    random = np.random.RandomState(SEED)

    def choose(step):
        if not isinstance(env.action_space, gymnasium.spaces.Discrete):
            return random.randint(-63, 64) / 64
        if random.rand() < 0.1:
            return random.randint(env.action_space.n)
        return random.choice(np.flatnonzero(env.get_wrapper_attr("action_masks")()))

    return choose


def walk(env, choose):
    """The path as named arrays. `choose` gives the action of each step by its number."""
    is_discrete = isinstance(env.action_space, gymnasium.spaces.Discrete)
    shown, actions, rewards, endings = [], [], [], []

    def note(observation, info):
        row = {"observation": observation} | {f"info.{key}": info[key] for key in info}
        if is_discrete:
            row["action_masks"] = env.get_wrapper_attr("action_masks")()
        shown.append({key: np.array(value) for key, value in row.items()})

    def play(limit):
        for _ in range(limit):
            action = choose(len(actions))
            observation, reward, terminated, truncated, info = env.step(
                int(action) if is_discrete else np.array([action], np.float32)
            )
            note(observation, info)
            actions.append(action)
            rewards.append(reward)
            endings.append((terminated, truncated))
            if terminated or truncated:
                return

    note(*env.reset(seed=SEED))
    play(10_000)
    note(*env.reset())
    play(NEXT_EPISODE_STEPS)

    last = len(shown) - 1
    between = np.arange(SAMPLED_STEPS) * last // SAMPLED_STEPS
    rows = np.unique([*range(4), *between, *range(last - NEXT_EPISODE_STEPS - 4, last + 1)])
    path = {key: np.array([shown[row][key] for row in rows]) for key in shown[0]}
    return path | {
        "rows": rows,
        "actions": np.array(actions),
        "rewards": np.array(rewards),
        "endings": np.array(endings),
        "observation_low": env.observation_space.low,
        "observation_high": env.observation_space.high,
        "action_space": np.array(
            [env.action_space.n] if is_discrete else [env.action_space.low, env.action_space.high]
        ),
    }
