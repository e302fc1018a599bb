"""Total-variation reconstruction beside PyProximal."""
