"""The study file: reading it, checking it, and turning its units into SI, once."""
