"""Lasso, logistic and Poisson regression beside their peers."""
