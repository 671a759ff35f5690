"""The families of random plants that scripts/validate.py runs."""
