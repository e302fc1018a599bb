"""Fixed-point and primal-dual coordinate updates."""
