"""The public name of the policy loader, which reads files and so lives outside the planners."""

from bounomodes.policies.loader import load_policy

__all__ = ["load_policy"]
