"""Engines and motors: the power that they give at each speed, and the sizes that they come in.

Power is in W, and speed in revolutions a second.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from objectives.constants import FOOT, HORSEPOWER, RANKINE, Flags, Floats, fahrenheit
from objectives.formula import Records

DEFAULT_SLIP = 0.01
DEFAULT_MARGIN = 0.10
USUAL_AMBIENT = fahrenheit(77)
# Our round figures for a gas engine.
ENGINE_TURNDOWN = 0.70  # its least speed, over its rated speed
ENGINE_AUXILIARIES = 0.04  # the power of its fan and pumps, over its rated power
ENGINE_EFFICIENCY = 0.34  # its work, over its fuel's lower heating value

IDLE_FUEL = 0.11
"""The share of its full-load fuel that an engine would burn with no load. The rest is proportional to the load.

That leaves 96 % of its efficiency at three quarters of its load, and 90 % at half: the means of six real engines.
Those are Caterpillar's G3516, G3608 and G3612, from the data sheets at scribd.com/document/721569812, 479966926,
430929053, 245258307, 672970794 and 559699415. The generic engines' elevations below are from the same sheets.
"""
FULL_POWER_TO = 1500 * FOOT
"""The elevation up to which an engine keeps its full power, where nothing is known of it. Our choice."""
# The same elevation for the generic engines: the lowest among real engines faster than `_FAST_ENGINE`, and slower.
_FAST_ENGINE = 1500 / 60
_FAST_FULL_POWER_TO = 1800 * FOOT
_SLOW_FULL_POWER_TO = 3200 * FOOT
ENGINE_CLASSES = {
    f"E{horsepower}": (horsepower * HORSEPOWER, rpm / 60)
    for rpm, ratings in (
        (1800, (50, 75, 100, 150, 200, 300, 400)),
        (1400, (550, 700, 1000, 1400, 1700)),
        (1200, (1900, 2400)),
        (1000, (2800, 3700, 5000)),
        (750, (6500, 8500)),
    )
    for horsepower in ratings
}
"""A generic ladder of gas engines, by name: rated power and speed. The figures are ours, and no maker's."""

_NEMA_HP = (1, 1.5, 2, 3, 5, 7.5, 10, 15, 20, 25, 30, 40, 50, 60, 75, 100, 125, 150, 200, 250, 300, 350, 400, 450, 500)
_LARGE_HP = (600, 700, 800, 900, 1000, 1250, 1500, 1750, 2000, 2250, 2500, 3000, 3500, 4000, 4500, 5000, 5500, 6000)
_IEC_KW = (0.75, 1.1, 1.5, 2.2, 3, 4, 5.5, 7.5, 11, 15, 18.5, 22, 30, 37, 45, 55, 75, 90, 110, 132, 160, 200, 250)
_R20 = (315, 355, 400, 450, 500, 560, 630, 710, 800, 900, 1000, 1120, 1250, 1400, 1600, 1800, 2000, 2240, 2500, 2800)
_NEMA = tuple(HORSEPOWER * size for size in (*_NEMA_HP, *_LARGE_HP, *range(7000, 61000, 1000)))
_IEC = tuple(1e3 * size for size in (*_IEC_KW, *(size * scale for scale in (1, 10) for size in _R20)))
_POLE_PAIRS = range(1, 17)
_POLE_SPEED_TOLERANCE = 0.011  # a speed this close to a pole speed is that motor's, with another slip
_MAX_SPEED_SHARE = 1 + 3e-6  # power keeps rising just past the rated speed, so that a solver there sees a slope
_MAX_ENGINE_OVERSIZE = 1.6  # the available power of a proposed engine, over the brake power
_SAME_SPEED = 1e-3  # allows for the slip, which changes with the load
MOST_OVERSPEED = 1.2  # the top speed of a proposed motor on a drive, over its rated speed. Our choice

Kind = Literal["", "engine", "motor"]


def usual_derate(elevation: float, ambient_temperature: float, full_power_to: float = FULL_POWER_TO) -> float:
    """Return the share of its rating that an engine loses at a site's elevation in m and temperature in K.

    Our own rule, for a turbocharged gas engine: 3 % for each 1,000 ft above `full_power_to` in m, and 1 % for each 10
    degF above 77 degF. A maker's own table may differ by several points.
    """
    by_height = 0.03 * max(elevation - full_power_to, 0.0) / (1000 * FOOT)
    return by_height + 0.01 * max(ambient_temperature - USUAL_AMBIENT, 0.0) / (10 * RANKINE)


@dataclass(frozen=True)
class Driver:
    """An engine or a motor. Without a `kind` it runs at any speed that the frame can. Without a rating it is sized."""

    kind: Kind = ""
    name: str = ""
    rated_power: float = math.inf
    rated_speed: float = math.nan
    """Below this speed the torque is constant. For a motor, NaN means the fastest pole speed that the frame allows."""
    min_speed: float = 0.0
    derate: float = 0.0  # of an engine on this site
    auxiliaries: float = 0.0
    efficiency: float = ENGINE_EFFICIENCY
    frequency: float = 60.0  # of the supply, Hz
    slip: float = DEFAULT_SLIP  # a motor's, at full load
    variable_speed: bool = False  # whether a motor has a variable-speed drive
    margin: float = DEFAULT_MARGIN  # of its rating over the highest brake power, where it is sized
    may_be_engine: bool = True  # whether an engine may be proposed, where the kind is open
    elevation: float = 0.0  # of the site, m
    ambient_temperature: float = USUAL_AMBIENT

    @property
    def has_one_speed(self) -> bool:
        """Whether all cases must run at the same speed."""
        return self.kind == "motor" and not self.variable_speed

    @property
    def is_rated(self) -> bool:
        """Whether its power is a limit."""
        return math.isfinite(self.rated_power)

    @property
    def speed_range(self) -> tuple[float, float]:
        """The slowest and the fastest that it can run."""
        return (self.min_speed, self.rated_speed) if self.kind == "engine" else (0.0, math.inf)

    @property
    def pole_speeds(self) -> list[float]:
        """A motor's full-load speeds on this supply, the fastest first."""
        return [self.frequency / pairs * (1 - self.slip) for pairs in _POLE_PAIRS]

    def pole_speed_within(self, fastest: Floats | float) -> Floats:
        """Return the fastest pole speed that is not above `fastest`."""
        rising = np.array(self.pole_speeds[::-1])
        index = np.searchsorted(rising, np.multiply(fastest, 1 + 1e-9)) - 1
        speed: Floats = rising[np.maximum(index, 0)]
        return speed

    def pole_speed_for(self, speed: float) -> float:
        """Return the slowest pole speed that reaches `speed`."""
        fast_enough = [pole for pole in self.pole_speeds if pole * (1 + _POLE_SPEED_TOLERANCE) >= speed]
        return min(fast_enough, default=self.pole_speeds[0])

    def runs_at(self, speed: float) -> bool:
        """Return whether `speed` is a pole speed, allowing for a different slip."""
        return abs(speed / self.pole_speed_for(speed) - 1) < _POLE_SPEED_TOLERANCE

    def needs_a_drive(self, speeds: Floats) -> Flags:
        """Return whether a motor has a variable-speed drive, for each variant. `speeds` are (case, variant).

        Where the kind is open, it has one unless all cases run at the same pole speed.
        """
        if self.kind:
            return np.full(speeds.shape[1], self.variable_speed)
        is_near = np.abs(speeds[0, :, None] / np.array(self.pole_speeds) - 1) < _POLE_SPEED_TOLERANCE
        is_one_speed = np.ptp(speeds, axis=0) <= _SAME_SPEED * speeds[0]
        needs_one: Flags = ~(is_one_speed & is_near.any(axis=1))
        return needs_one

    def fuel(self, brake_power: Floats) -> Floats:
        """Return what an engine burns in W of lower heating value, while it gives this power and its auxiliaries'."""
        return (IDLE_FUEL * self.rated_power + (1 - IDLE_FUEL) * (brake_power + self.auxiliaries)) / self.efficiency

    def base_speed(self, fastest: Floats | float) -> Floats | float:
        """Return its rated speed, or else the fastest pole speed on a frame whose top speed is `fastest`."""
        return self.pole_speed_within(fastest) if math.isnan(self.rated_speed) else self.rated_speed

    def available_power(self, speed: Floats | float, fastest: Floats | float = math.inf) -> Floats:
        """Return the power at `speed`: rating x (1 - derate) x speed / rated speed, less auxiliaries.

        Above its rated speed, it gives no more. `fastest` is the frame's top speed, as in `base_speed`.
        """
        if self.has_one_speed:
            share = np.ones_like(speed)
        else:
            share = np.minimum(speed / self.base_speed(fastest), _MAX_SPEED_SHARE)
        derate = self.derate if self.kind == "engine" else 0.0
        power: Floats = np.maximum(self.rated_power * (1 - derate) * share - self.auxiliaries, 1.0)
        return power

    def allow(self, allowed: Records, frames: Records) -> None:
        """Tighten the limits on power and speed to the driver's own.

        Args:
            allowed: `Demands` records of the limits, by (point, cylinder). They are changed in place.
            frames: `Frame` records, with the shape (point, 1).
        """
        speed = frames["speed"]
        slowest, fastest = self.speed_range
        if self.is_rated:
            allowed["power"] = np.fmin(allowed["power"], self.available_power(speed, frames["max_speed"]))
        if self.kind == "engine":
            is_too_fast = speed > fastest * (1 + 1e-8)
            is_too_slow = speed < slowest * (1 - 1e-8)
            allowed["max_speed"] = np.fmin(allowed["max_speed"], np.where(is_too_fast, fastest, np.nan))
            allowed["min_speed"] = np.fmax(allowed["min_speed"], np.where(is_too_slow, slowest, np.nan))

    def as_engine(self, name: str) -> "Driver":
        """Return the generic engine of this name in `ENGINE_CLASSES`, derated for this site."""
        power, speed = ENGINE_CLASSES[name]
        slowest = ENGINE_TURNDOWN * speed
        auxiliaries = ENGINE_AUXILIARIES * power
        full_power_to = _FAST_FULL_POWER_TO if speed > _FAST_ENGINE else _SLOW_FULL_POWER_TO
        derate = usual_derate(self.elevation, self.ambient_temperature, full_power_to)
        return dataclasses.replace(
            self,
            kind="engine",
            name=name,
            rated_power=power,
            rated_speed=speed,
            min_speed=slowest,
            derate=derate,
            auxiliaries=auxiliaries,
        )

    def _fitting_engine(self, speeds: Floats, powers: Floats) -> "Driver | None":
        """Return the smallest generic engine that covers these speeds and powers, and is not oversized."""
        for engine in map(self.as_engine, ENGINE_CLASSES):
            in_range = engine.min_speed <= speeds.min() and speeds.max() <= engine.rated_speed * (1 + 1e-8)
            if in_range and 1 + self.margin <= (engine.available_power(speeds) / powers).min() <= _MAX_ENGINE_OVERSIZE:
                return engine
        return None

    def sized(self, speeds: Sequence[float], powers: Sequence[float], gas_is_fuel: bool) -> "Driver":
        """Choose a standard driver for these cases, with its margin. A driver that has a rating stays as it is.

        Without a kind, the choice is a motor if it can run at a pole speed. Otherwise it is a generic engine, if the
        gas is a fuel and one fits, or else a motor on a variable-speed drive.

        Args:
            speeds: Each case's speed, in revolutions a second.
            powers: Each case's brake power, W.
            gas_is_fuel: Whether an engine could burn the gas.
        """
        if self.is_rated:
            return self
        fastest = max(speeds)
        motor = self
        pole_speed = self.pole_speed_for(fastest)
        if not self.kind:
            is_fixed = not self.needs_a_drive(np.array(speeds)[:, None])[0]
            if not is_fixed and gas_is_fuel and self.may_be_engine:
                engine = self._fitting_engine(np.array(speeds), np.array(powers))
                if engine:
                    return engine
            motor = dataclasses.replace(self, kind="motor", variable_speed=not is_fixed)
        if math.isfinite(motor.rated_speed):
            base_speeds = [motor.rated_speed]
        elif not motor.variable_speed:
            base_speeds = [fastest]
        else:
            slowest_base = fastest / MOST_OVERSPEED
            base_speeds = [base for base in self.pole_speeds if slowest_base <= base <= pole_speed] or [pole_speed]
        motors = (motor._rated_at(base, speeds, powers) for base in base_speeds)
        return min(motors, key=lambda candidate: candidate.rated_power)

    def _rated_at(self, base: float, speeds: Sequence[float], powers: Sequence[float]) -> "Driver":
        """Return the smallest motor rated at the speed `base`.

        On a drive, it gives less power below that speed, and no more above it.
        """
        shares = [min(speed / base, 1.0) if self.variable_speed else 1.0 for speed in speeds]
        needed = (1 + self.margin) * max(power / share for power, share in zip(powers, shares, strict=True))
        return dataclasses.replace(self, rated_speed=base, rated_power=self.motor_size(needed))

    def motor_size(self, power: float) -> float:
        """Return the smallest standard rating in W of at least `power`: NEMA's at 60 Hz, else the IEC's."""
        sizes = _NEMA if self.frequency == 60 else _IEC
        return next((size for size in sizes if size >= power), power)
