"""Rules that someone can act on, and what each is worth."""
