"""The shape of a solution's feedback, read with no theory."""
