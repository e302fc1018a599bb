"""`minimize`, and the settings of the descent methods."""
