"""Estimators called as users call them."""
