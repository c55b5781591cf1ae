"""The close inspection of a patch: a search over the belief, by tactics that a policy picks."""
