"""Training through skorch. Arrays in, arrays out."""
