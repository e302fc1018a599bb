"""NNLS and QP beside their peers."""
