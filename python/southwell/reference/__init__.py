"""Plain NumPy versions of the methods, for reading and for cross-checks.

They are slow, check no input, and are not part of the promised interface.
"""
