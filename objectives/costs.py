"""Indicative capital and life-cycle cost, which serves to rank designs. No figure is a maker's price.

The formulas take SI, and give the study's currency. docs/package.md lists them.

No market price of a new package was found. These published correlations are as coded in
github.com/pbtamarona/OpenPyTEA, and the prices for each hp are in dollars of 2024:

- Compressor: 260,000 + 2,700 kW ^ 0.75 in 2010 (Towler), or 757 a hp at 1,500 hp. The tests hold our frame, cylinders,
  stages and skid within 30 % of that from 350 to 7,000 hp. Our smaller machines are cheaper.
- Motor: -1,100 + 2,100 kW ^ 0.6 in 2010 (Towler), or 136 a hp. Ours is the same at 1,200 rpm.
- Engine: 1,588 hp ^ 0.75 in 2013 (Seider; Turton), or 260 to 360 a hp. Ours is 290.
- Air cooler: 2,835 ft2 ^ 0.4 in 2013 (Seider). Ours is the same.

An engine's upkeep is 81 to 125 a hp and year in NREL's REopt, and ours is 82. We recall 100 to 250 a hp for a drive,
without a source, and ours is 136. All else is our own estimate: how the compressor's price is shared among its parts,
and that a motor's price follows its torque.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from objectives.constants import FOOT, INCH, PSI, Flags, Floats
from objectives.drivers import DEFAULT_MARGIN, IDLE_FUEL, Driver
from objectives.machine.design import Case, Machine, Tag
from objectives.machine.records import Cylinder
from objectives.package.equipment import Equipment
from objectives.practice import rated_speed
from objectives.supply import CO2_EQUIVALENT_PER_FUEL, Supply

_ROD, _STROKE, _BORE, _THROWS, _POWER = 2 * INCH, 5 * INCH, 10 * INCH, 4, 1e6  # the reference machine
_SPEED, _HOURS = 1000 / 60, 8000.0  # at which its maintenance is priced
_MOTOR_SPEED = 1200 / 60  # at which its motor is priced
_COOLER_AREA, _COOLER_EXPONENT = 1000 * FOOT**2, 0.4
_SCRUBBER, _BOTTLES = 1e6, 2e6  # J: the sizes of a stage's vessels in the reference machine, as `Equipment` has them
_SCRUBBER_SHARE, _BOTTLES_SHARE = 0.2, 0.3  # of that stage's price. The rest is for piping and controls
_PRESSURE_MARGIN = 1.1
_GJ_PER_KWH = 3.6e-3
_SLOW, _FAST = 600 / 60, 750 / 60  # rated speeds, between which a frame's price blends from slow to high-speed
UNSIZED_COOLERS = {"cooler_price": 15_000.0, "cooler_price_per_kw": 50.0}
"""The default prices of coolers that are not priced by their area, such as water coolers."""


class Horizon(NamedTuple):
    """How a buyer weighs running costs against capital."""

    years: float
    discount_rate: float


HORIZONS = {"field_gas": Horizon(10, 0.2), "air": Horizon(10, 0.12), "process": Horizon(15, 0.12)}
"""The default for each preset of practice. One rental firm asks 20 % on its capital. The others are our choice."""


def _slowness(machine: Machine, stroke: Floats) -> Floats:
    """Return 1 for a slow frame and 0 for a high-speed one. A frame with no rated speed is judged by its stroke."""
    slowness: Floats = np.clip((_FAST - rated_speed(stroke, machine.speed_range[1])) / (_FAST - _SLOW), 0.0, 1.0)
    return slowness


def frame_throws(machine: Machine) -> int:
    """Return the number of throws on the frame. Unless it is a stock frame, that is rounded up to a pair."""
    return machine.frame_throws or machine.throws + machine.throws % 2


class CostParts(NamedTuple):
    """The capital cost of all units, by part."""

    frame: Floats
    cylinders: Floats
    coolers: Floats
    driver: Floats
    stage_equipment: Floats | float = 0.0
    skid: Floats | float = 0.0
    installation: Floats | float = 0.0  # with the foundation
    blow_down: Floats | float = 0.0

    @property
    def total(self) -> Floats:
        """The sum of the parts."""
        return (
            self.frame
            + self.cylinders
            + self.coolers
            + self.driver
            + self.stage_equipment
            + self.skid
            + self.installation
            + self.blow_down
        )


class EquipmentPrices(NamedTuple):
    """The prices of the items of `Equipment`."""

    coolers: Floats
    scrubbers: Floats
    bottles: Floats


NO_EQUIPMENT = EquipmentPrices(np.zeros((1, 0)), np.zeros((1, 0)), np.zeros((1, 0)))
"""The prices (variant, stage) of a package without any of those items."""


class Unit(NamedTuple):
    """What the price of one unit follows from. An array has an entry for each variant, or one for all."""

    frame: Floats  # this and the next three are prices
    cylinders: Floats
    foundation: Floats
    equipment: EquipmentPrices  # (variant, stage)
    power: Floats  # the highest brake power, W
    speed: Floats | float  # of the motor, rev/s


@dataclass(frozen=True)
class Economics:
    """Prices of a reference machine, and how they scale."""

    currency: str = "USD"
    frame_price: float = 150_000.0  # four throws, 2 in rods, 5 in stroke
    frame_exponent: float = 0.6  # on rod area x stroke x throws
    cylinder_price: float = 40_000.0  # 10 in bore, 5 in stroke, low pressure
    cylinder_exponent: float = 0.75  # on bore x stroke
    doubling_pressure: float = 8000 * PSI  # the rating that doubles a cylinder's price
    air_cooler_price: float = 63_000.0  # 1,000 ft2 of bare tube
    cooler_price: float = 0.0  # each; this and the next are for coolers that are not priced by their area
    cooler_price_per_kw: float = 0.0  # of brake power, which the coolers carry away
    driver_price: float = 190_000.0  # a motor of 1,000 kW at 1,200 rpm
    driver_exponent: float = 0.6
    drive_share: float = 1.0  # what a variable-speed drive adds, over the price of its motor at 1,200 rpm
    has_drive: Flags | bool = False
    driver_margin: float = DEFAULT_MARGIN
    energy_price: float = 0.08  # per kWh at the shaft
    hours: float = 8000.0  # in a year
    years: float = 15.0
    discount_rate: float = 0.08
    fuel_price: float = 4.0  # per GJ of lower heating value; with an engine, it sets `energy_price`
    driver_rating: float = math.inf  # W, where the driver is given
    motor_speed: float = math.nan  # rev/s, where a motor's rated speed is given
    tail_rod_share: float = 0.15  # what a tail rod, with its packing, adds to a cylinder's price
    slow_frame_share: float = 0.5  # what a slow frame costs more than a high-speed one of its size
    foundation_share: float = 0.4  # of a slow frame's price by the formula
    weight_price: float = 6_000.0  # a throw with only a balance weight, on the reference frame
    stage_price: float = 100_000.0  # a stage's scrubber, bottles, piping and controls, in a unit of 1,000 kW
    skid_price: float = 130_000.0  # 1,000 kW
    package_exponent: float = 0.5  # of those two: on brake power, and on the size of a vessel
    skid_share: float = 0.8  # of the frame, the cylinders and the air coolers, whose size sets the steel
    installation_share: float = 0.4  # of all equipment
    maintenance_price: float = 8_000.0  # of a cylinder on the reference frame, for 8,000 hours at 1,000 rpm
    blow_down_price: float = 15_000.0  # its valve, vent line and controls, in a unit of 1,000 kW
    engine_price: float = 400_000.0  # 1,000 kW; with an engine, these two stand for the driver's
    engine_exponent: float = 0.75
    engine_upkeep: float = 110.0  # for each kW of its rating and 8,000 hours
    idle_fuel_cost: float = 0.0  # an hour: what one engine burns whatever the compressor takes
    driver_upkeep_cost: float = 0.0  # an hour, of one driver
    carbon_price: float = 0.0  # per tonne of CO2 equivalent from an engine
    spare_units: int = 0  # bought beside those that run
    supply: Supply = dataclasses.field(default_factory=Supply)

    def with_driver(self, driver: Driver) -> "Economics":
        """Return these prices for a machine on this driver. An engine has its own price and upkeep, and burns fuel.

        Its emissions are proportional to its fuel, so a price on carbon is a dearer fuel, and every bound holds.
        """
        supply = dataclasses.replace(self.supply, driver=driver)
        priced = dataclasses.replace(
            self,
            driver_margin=driver.margin,
            driver_rating=driver.rated_power,
            motor_speed=driver.rated_speed,
            has_drive=driver.kind == "motor" and driver.variable_speed,
            supply=supply,
        )
        if driver.kind != "engine":
            return priced
        fuel_price = self.fuel_price + self.carbon_price * CO2_EQUIVALENT_PER_FUEL * 1e9 / 1e3  # per GJ
        at_full_load = fuel_price * _GJ_PER_KWH / driver.efficiency  # per kWh
        unloaded = IDLE_FUEL * driver.rated_power + (1 - IDLE_FUEL) * driver.auxiliaries
        return dataclasses.replace(
            priced,
            driver_price=self.engine_price,
            driver_exponent=self.engine_exponent,
            energy_price=(1 - IDLE_FUEL) * at_full_load,
            idle_fuel_cost=at_full_load * unloaded / 1e3,
            driver_upkeep_cost=self.engine_upkeep * driver.rated_power / 1e3 / _HOURS,
        )

    def at_speeds(self, speeds: Sequence[Floats | float]) -> "Economics":
        """Return these prices for variants of a machine, from their speeds at each operating point.

        With several points and no driver given, a variant is priced with a drive unless it runs at one pole speed.
        """
        driver = self.supply.driver
        if driver.kind or len(speeds) < 2:
            return self
        flags = driver.needs_a_drive(np.array(np.broadcast_arrays(*speeds)).reshape(len(speeds), -1))
        return dataclasses.replace(self, has_drive=flags if len(flags) > 1 else bool(flags[0]))

    def _size_factor(self, rod_diameter: Floats, stroke: Floats, throws: float = _THROWS) -> Floats:
        """Return the factor by which prices grow with the frame. A rod diameter of zero is priced as 2 in."""
        rod = np.where(rod_diameter > 0, rod_diameter, _ROD)
        size: Floats = ((rod / _ROD) ** 2 * stroke / _STROKE * throws / _THROWS) ** self.frame_exponent
        return size

    def _frame_by_formula(self, machine: Machine, rod_diameter: Floats, stroke: Floats) -> Floats:
        throws = frame_throws(machine)
        premium = 1 + self.slow_frame_share * _slowness(machine, stroke)
        return self.frame_price * premium * self._size_factor(rod_diameter, stroke, throws + throws % 2)

    def frame(self, machine: Machine, rod_diameter: Floats, stroke: Floats) -> Floats:
        """Return the price of the frame for each rod diameter and stroke, in m. Throws come in pairs."""
        if not math.isnan(machine.frame_tag.price):
            return np.full(len(stroke), machine.frame_tag.price)
        return self._frame_by_formula(machine, rod_diameter, stroke)

    def foundation(self, machine: Machine, rod_diameter: Floats, stroke: Floats) -> Floats:
        """Return the price of the block that a slow frame stands on. A high-speed frame needs only its skid."""
        return (
            self.foundation_share * _slowness(machine, stroke) * self._frame_by_formula(machine, rod_diameter, stroke)
        )

    def weight(self, throws_in_use: int, throws: int, rod_diameter: Floats, stroke: Floats) -> Floats:
        """Return the price of the throw that carries only a balance weight, or zero if the frame has none."""
        has_weight = throws_in_use % 2 == 1 and throws > throws_in_use
        return (self.weight_price if has_weight else 0.0) * self._size_factor(rod_diameter, stroke)

    def cylinders(
        self,
        cylinders: Sequence[Cylinder],
        tags: Sequence[Tag],
        stroke: Floats,
        bores: Floats | None = None,
        peaks: Floats | None = None,
        stock: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """Return the price of one of each cylinder, as (variant, cylinder).

        Args:
            cylinders: The machine's cylinder entries.
            tags: Their names and catalogue prices. A catalogue price replaces the formula.
            stroke: Each variant's stroke, m.
            bores: The bores (variant, cylinder) in m, if they are not those of `cylinders`.
            peaks: The highest gauge discharge pressures, Pa. A cylinder without a MAWP is priced for 10 % more.
            stock: The MAWPs and the catalogue prices (variant, cylinder), if each variant has other stock cylinders.
        """
        rows = [[cylinder.bore, cylinder.mawp, tag.price] for cylinder, tag in zip(cylinders, tags, strict=True)]
        entry_bores, mawps, listed = np.array(rows).T
        mawps, listed = stock or (mawps, listed)
        rating = mawps if peaks is None else np.where(np.isinf(mawps), _PRESSURE_MARGIN * np.maximum(peaks, 0), mawps)
        size = (entry_bores if bores is None else bores) / _BORE * stroke[:, None] / _STROKE
        price = self.cylinder_price * size**self.cylinder_exponent * (1 + rating / self.doubling_pressure)
        tail_rods = np.array([1 + self.tail_rod_share * bool(cylinder.tail_rod) for cylinder in cylinders])
        prices: Floats = np.where(np.isnan(listed), price, listed) * tail_rods
        return prices

    def driver_power(self, brake_power: Floats) -> Floats:
        """The rating of the driver, W."""
        if math.isfinite(self.driver_rating):
            return np.full(np.shape(brake_power), self.driver_rating)
        return (1 + self.driver_margin) * brake_power

    def equipment(self, sizes: Equipment) -> EquipmentPrices:
        """Return the price of each item of these sizes. The arrays keep their shape."""
        return EquipmentPrices(
            coolers=self.air_cooler_price * (sizes.cooler_area / _COOLER_AREA) ** _COOLER_EXPONENT,
            scrubbers=_SCRUBBER_SHARE * self.stage_price * (sizes.scrubber / _SCRUBBER) ** self.package_exponent,
            bottles=_BOTTLES_SHARE * self.stage_price * (sizes.bottles / _BOTTLES) ** self.package_exponent,
        )

    def _unsized_coolers(self, count: int, brake_power: Floats) -> Floats:
        """The price of one unit's coolers, where that does not follow their area, from its brake power in W."""
        return count * self.cooler_price + (self.cooler_price_per_kw if count else 0.0) * brake_power / 1e3

    def driver(self, brake_power: Floats, speed: Floats | float) -> Floats:
        """Return the price of one unit's driver, from its highest brake power in W and its speed in rev/s.

        A motor's iron and copper grow with its torque, so its price is inverse to its speed.
        One that has a rated speed is priced for that.
        """
        price: Floats = self.driver_price * (self.driver_power(brake_power) / _POWER) ** self.driver_exponent
        if self.supply.driver.kind == "engine":
            return price
        slowness = _MOTOR_SPEED / (speed if math.isnan(self.motor_speed) else self.motor_speed)
        return price * (slowness + self.drive_share * self.has_drive)

    def _piping(self, stages: int, brake_power: Floats) -> Floats:
        """The price of one unit's piping and controls, from its brake power in W."""
        for_one_stage = (1 - _SCRUBBER_SHARE - _BOTTLES_SHARE) * self.stage_price
        price: Floats = stages * for_one_stage * (brake_power / _POWER) ** self.package_exponent
        return price

    def skid(self, brake_power: Floats, hardware: Floats) -> Floats:
        """The price of one unit's skid, from its brake power in W and the price of what it carries."""
        price: Floats = self.skid_price * (brake_power / _POWER) ** self.package_exponent + self.skid_share * hardware
        return price

    @property
    def installed(self) -> float:
        """What an item of equipment adds to the capital cost, over its own price."""
        return 1 + self.installation_share

    def hardware_factor(self, is_new_package: bool = True) -> float:
        """What a frame, a cylinder or an air cooler adds to the capital cost, over its own price."""
        return (1 + self.skid_share * is_new_package) * self.installed

    @property
    def _annuity(self) -> float:
        """The present value of 1, paid at the end of each year."""
        rate = self.discount_rate
        return (1 - math.pow(1 + rate, -self.years)) / rate if rate else self.years

    def energy(self, mean_power: Floats) -> Floats:
        """The present value of running at `mean_power` in W, without `idle_fuel`."""
        return mean_power / 1e3 * self.hours * self.energy_price * self._annuity

    def fans(self, mean_power: Floats) -> Floats:
        """The present value of running fans at `mean_power` in W. An engine's fans are among its auxiliaries."""
        return self.energy(mean_power) * (self.supply.driver.kind != "engine")

    @property
    def idle_fuel(self) -> float:
        """The present value of the fuel that one engine burns at any load."""
        return self.idle_fuel_cost * self.hours * self._annuity

    @property
    def driver_upkeep(self) -> float:
        """The present value of keeping up one driver."""
        return self.driver_upkeep_cost * self.hours * self._annuity

    @property
    def standing(self) -> float:
        """The present value of all that one driver costs to run, whatever its load."""
        return self.idle_fuel + self.driver_upkeep

    def maintenance(self, cylinders: float, mean_speed: Floats | float, rod_diameter: Floats, stroke: Floats) -> Floats:
        """Return the present value of maintaining this many cylinders, which wear with each revolution."""
        yearly = self.maintenance_price * cylinders * mean_speed / _SPEED * self.hours / _HOURS
        return yearly * self._size_factor(rod_diameter, stroke) * self._annuity

    def package(
        self, machine: Machine, case: Case, stages: int, unit: Unit, blow_down: Flags | bool = False
    ) -> CostParts:
        """Return the capital cost of all units and their spares, by part.

        An existing package is charged only for what is added to it: cylinders, further stages and a blow-down.

        Args:
            machine: The machine whose frame and number of units are used.
            case: The design case, which says where there are coolers.
            stages: The number of stages.
            unit: What one unit is made of.
            blow_down: Whether each unit has a blow-down valve.
        """
        frame, foundation, power = unit.frame, unit.foundation, unit.power
        added = max(stages - machine.existing_stages, 0)
        sized = EquipmentPrices(*(prices[:, machine.existing_stages :].sum(axis=1) for prices in unit.equipment))
        if machine.existing_stages:
            frame = foundation = driver = skid = np.zeros_like(power)
            coolers = self._unsized_coolers(added, power * added / stages)
        else:
            driver, skid = self.driver(power, unit.speed), self.skid(power, frame + unit.cylinders + sized.coolers)
            coolers = self._unsized_coolers(cooler_count(case, stages), power)
        stage_equipment = self._piping(added, power) + sized.scrubbers + sized.bottles
        vent = blow_down * self.blow_down_price * (power / _POWER) ** self.package_exponent
        parts = (frame, unit.cylinders, coolers + sized.coolers, driver, stage_equipment, skid)
        installation = self.installation_share * (sum(parts) + vent) + foundation
        return CostParts(*((machine.units + self.spare_units) * part for part in (*parts, installation, vent)))


def cooler_count(case: Case, stages: int) -> int:
    """Count the intercoolers and the aftercooler of a machine with this many stages."""
    temperatures = [between.cooler_temperature for between in case.interstages[: stages - 1]]
    return sum(map(math.isfinite, [*temperatures, case.aftercooler_temperature]))
