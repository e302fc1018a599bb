"""The experiments of Chow, Wu and Yin (2017)."""
