"""The experiments of the descent papers, and `minimize` beside SciPy."""
