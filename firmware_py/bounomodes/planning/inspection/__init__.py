"""The close inspection of a patch: a search over the belief, and the policy that steers by it."""
