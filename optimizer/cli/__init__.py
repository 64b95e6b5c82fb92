"""The `recipopt` command."""

import os


def main() -> None:
    """Run the command line."""
    # The matrices here are tiny: idle BLAS threads would only take the cores that the workers need.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    from optimizer.cli.commands import app

    app(prog_name="recipopt")
