"""What to try: the design space, Optuna, local refinement and catalogue selection."""
