"""Quantile regression, tomography and NMF: the experiments of the paper, and the peers."""
