"""The result of a solve with age, and its file."""
