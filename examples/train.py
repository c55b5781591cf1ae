"""Train a policy with a reward and a sensor of your own.

python examples/train.py
bnm export mine.zip --out mine.onnx
bnm sim --policy mine.onnx
"""

import sys

import gymnasium
from stable_baselines3 import DQN

from bounomodes_sim.generators import generate


def finds_less_time(move) -> float:
    """A step of the budget must find an anomaly one time in five to pay for itself."""
    return move.finds - 0.2 * move.steps


env = gymnasium.make(
    "bounomodes_training:Bounomodes/Inspect-v0",
    maps=[generate("epidemic", (60, 60), seed) for seed in range(1000, 1040)],
    reward=finds_less_time,
    false_negative=0.05,
    goal="find",
    swath=1,
)
model = DQN("MlpPolicy", env, learning_rate=5e-4, gamma=0.8, buffer_size=50_000, seed=0)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 50_000)
model.save("mine.zip")
