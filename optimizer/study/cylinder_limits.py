"""A stock cylinder's own limits. A search keeps only to its frame's and its MAWP, so one that would bind is refused."""

from objectives.machine.relief import highest_pressure
from optimizer.errors import InputError
from optimizer.study.io.units import Quantity
from optimizer.study.schema.catalog import CylinderRow, FrameRow

LIMITS = ("max_speed", "rated_discharge_pressure", "stroke")
_ROUNDING = 0.005  # by which a maker's figures may differ, in two units or as whole numbers
_OR_IGNORE = "To leave the limit out, write ignore for its column under 'columns'"


def check_rated_pressure(row: CylinderRow, atmosphere: float, key: str) -> None:
    """Refuse a rated discharge pressure under the highest that the MAWP allows."""
    if (rated := row.rated_discharge_pressure) is None:
        return
    allowed = float(highest_pressure(row.mawp.absolute(atmosphere), atmosphere))
    if rated.absolute(atmosphere) - atmosphere < (1 - _ROUNDING) * (allowed - atmosphere):
        shown = Quantity(float(f"{(allowed - atmosphere * rated.unit.gauge) / rated.unit.scale:.4g}"), rated.unit)
        fault = f"{rated} is under the {shown} that a MAWP of {row.mawp} allows, so a selection could exceed it"
        fix = f"Lower the MAWP until it allows no more. {_OR_IGNORE}"
        raise InputError(f"{key}.rated_discharge_pressure", fault, fix)


def check_on_frame(row: CylinderRow, frame: FrameRow, key: str) -> None:
    """Refuse a cylinder that is made for another stroke than its frame's, or for a lower speed."""
    if row.stroke and abs(row.stroke.si / frame.stroke.si - 1) > _ROUNDING:
        fault = f"{row.stroke} is not the stroke of {frame.name}, which is {frame.stroke}"
        fix = f"Give the cylinder only frames of its stroke, in a column 'frame'. {_OR_IGNORE}"
        raise InputError(f"{key}.stroke", fault, fix)
    if row.max_speed and row.max_speed.si < (1 - 1e-9) * frame.max_speed.si:
        fault = f"{row.max_speed} is under the {frame.max_speed} of {frame.name}, so a selection could exceed it"
        fix = f"List the frame again with that speed and its power there, and give the cylinder to it. {_OR_IGNORE}"
        raise InputError(f"{key}.max_speed", fault, fix)
