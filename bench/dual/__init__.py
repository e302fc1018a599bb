"""NNLS, matrix scaling and QP beside their peers."""
