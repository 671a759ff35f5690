"""Multifrontal elimination, for equations over stock by mode when there are many modes.

SciPy's SuperLU takes no order by blocks, and cannot keep a chain's pivots free of subtraction.
"""
