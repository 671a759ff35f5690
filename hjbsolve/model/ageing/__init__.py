"""A model with age, in the neutral form: its tables of actions at each age."""
