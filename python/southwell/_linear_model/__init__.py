"""Penalised linear models: the problem, its solution and its path."""
