"""A hunt for cliffs that needs no peer: a problem is timed beside others that differ little."""
