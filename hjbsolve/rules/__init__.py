"""`Rule`, the one form of a policy: what it means in a model, and how users write it."""
