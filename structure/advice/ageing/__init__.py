"""Price a rule for a machine that ages, and find the best rule of the kind that plants use."""
