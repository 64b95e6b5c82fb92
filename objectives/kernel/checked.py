"""Rating many points as the exact path would: on the tables where they can be trusted, and else on that path."""

import numpy as np

from objectives.constants import Flags, Indices
from objectives.gas.exact import GasPath
from objectives.gas.lookup.interpolation import Tables
from objectives.kernel.rater import TableRater
from objectives.kernel.table_error import Cells, TableErrors, Traced
from objectives.machine.batch import Batch, Ratings
from objectives.machine.exact import rate_exactly, store

AGREEMENT = 3e-3
"""The most by which a figure from the tables may differ from the exact path's, as a share."""
_CELLS = (Cells(), Cells(division=3, least_points=3))  # smaller cells clear more points, but cost more witnesses


class CheckedRater:
    """Rates the points of maps and samples for one gas. Without `tables`, every point is rated exactly."""

    def __init__(self, path: GasPath, tables: Tables | None) -> None: ...
