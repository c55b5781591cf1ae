"""Training the planners' networks. Importing this registers the Gymnasium environment."""

from importlib.util import find_spec

ENVIRONMENT = "Bounomodes/Inspect-v0"

# `bnm --help` imports this package, also where the [train] extra is not installed.
if find_spec("gymnasium"):
    import gymnasium

    gymnasium.register(ENVIRONMENT, "bounomodes_training.users_env:make_env")
