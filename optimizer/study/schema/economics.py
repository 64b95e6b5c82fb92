"""The keys of `driver` and `economics`."""

from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from objectives.drivers import ENGINE_CLASSES
from optimizer.errors import InputError, quoted
from optimizer.inputs.units import Quantity
from optimizer.study.fields import (
    Money,
    OneOrKeys,
    Power,
    Section,
    Share,
    Speed,
    Text,
    Word,
    number,
    quantity,
)
from optimizer.study.schema.duty import Frequency
from optimizer.study.schema.needs import Needs
from optimizer.study.schema.readings import Efficiency


def _engine_class(value: object) -> str:
    name = str(value).strip().upper()
    if name not in ENGINE_CLASSES:
        fix = f"Give {{power: 1380 hp, speed: 1400 rpm}}, or one of: {', '.join(ENGINE_CLASSES)}"
        raise InputError("", f"{quoted(value)} is not a generic engine", fix)
    return name


EngineClass = Annotated[str, PlainValidator(_engine_class, json_schema_input_type=str)]
Surcharge = Annotated[Quantity, quantity("share", least=0, most=10)]


class EngineSection(Section):
    """A gas engine. It gives constant torque."""

    power: Power
    speed: Speed
    """The rated speed, at which it gives `power`. This is also its highest speed."""
    min_speed: Speed | None = None
    derate: Annotated[Quantity, quantity("share", least=0, most=0.9)] | None = None
    """Default: from the site's elevation and ambient temperature."""
    full_power_to: Annotated[Annotated[Quantity, quantity("length", least=0, most=6000)] | None, Needs.NO_DERATE] = None
    """The elevation up to which it keeps its full power."""
    auxiliaries: Annotated[Quantity, quantity("power", least=0)] | None = None
    efficiency: Annotated[Quantity, quantity("share", least=0.1, most=0.6)] | None = None
    """Its work over its fuel's lower heating value, at full load."""


class DriverSection(Section):
    """One of engine and motor."""

    engine: OneOrKeys[EngineClass, EngineSection] | None = None
    """The engine's ratings, or the name of a generic class."""
    power: Power | None = None
    """A motor's rating."""
    variable_speed: Annotated[bool, Needs.MOTOR] = False
    speed: Annotated[Speed | None, Needs.MOTOR, Needs.VARIABLE_SPEED] = None
    """The motor's rated speed, on a variable-speed drive."""
    motor: Frequency | None = None
    """The supply frequency of a motor. It has one speed for all cases, unless it has `variable_speed`."""
    slip: Annotated[
        Annotated[Quantity, quantity("share", least=0, most=0.1)] | None, Needs.MOTOR, Needs.POLE_SPEEDS
    ] = None
    motor_efficiency: Annotated[Efficiency | None, Needs.ELECTRIC_DRIVER] = None
    drive_efficiency: Annotated[Efficiency | None, Needs.ELECTRIC_DRIVER, Needs.DRIVE] = None
    """That of a variable-speed drive."""
    starting_torque: Annotated[
        Annotated[Quantity, quantity("share", least=0.05, most=4)] | None, Needs.ELECTRIC_DRIVER
    ] = None
    """A motor's torque at rest, as a share of its rated torque."""
    margin: Annotated[Share | None, Needs.DRIVER_MARGIN] = None
    propose: Annotated[Word[Literal["any", "motor"]], Needs.NO_DRIVER] = "any"
    """The driver that `rate` may propose if none is given. A search ranks on a motor, and proposes one."""


class EconomicsSection(Section):
    """Indicative prices. docs/package.md gives the formulas."""

    currency: Annotated[Text, Field(max_length=10)] = "USD"
    frame_price: Money | None = None
    cylinder_price: Money | None = None
    air_cooler_price: Money | None = None
    """The price of an air cooler with 1,000 ft2 of bare tube. Default: zero if either of the next two is given."""
    cooler_price: Money | None = None
    """The price of each cooler, where that does not follow its area."""
    cooler_price_per_kw: Money | None = None
    """What all such coolers cost on top of that, per kW of brake power."""
    driver_price: Money | None = None
    """The price of a 1,000 kW motor at 1,200 rpm."""
    drive_share: Annotated[Surcharge | None, Needs.NO_ENGINE] = None
    """What a variable-speed drive adds, as a share of the price of its motor at 1,200 rpm."""
    engine_price: Annotated[Money | None, Needs.ENGINE] = None
    """The price of a 1,000 kW engine. Default: `driver_price` if that is given."""
    engine_upkeep: Annotated[Money | None, Needs.ENGINE] = None
    """The cost of maintaining an engine, per kW of its rating and per 8,000 hours."""
    blow_down_price: Money | None = None
    """The price of a blow-down for a unit of 1,000 kW."""
    frame_exponent: Annotated[float, number(0, 3)] | None = None
    cylinder_exponent: Annotated[float, number(0, 3)] | None = None
    driver_exponent: Annotated[float, number(0, 3)] | None = None
    doubling_pressure: Annotated[Quantity, quantity("pressure drop", "pressure", above=0)] | None = None
    energy_price: Annotated[Money | None, Needs.NO_ENGINE] = None
    """Per kWh at the shaft."""
    fuel_price: Annotated[Money | None, Needs.ENGINE] = None
    """Per GJ of lower heating value, for an engine."""
    carbon_price: Annotated[Money | None, Needs.ENGINE] = None
    """Per tonne of CO2 equivalent in an engine's exhaust. Default: none."""
    tail_rod_share: Share | None = None
    slow_frame_share: Surcharge | None = None
    foundation_share: Surcharge | None = None
    weight_price: Money | None = None
    stage_price: Money | None = None
    """A stage's scrubber, bottles, piping and controls, in a unit of 1,000 kW."""
    skid_price: Money | None = None
    skid_share: Surcharge | None = None
    """An addition to the skid's price, as a share of the price of the frame, the cylinders and the air coolers."""
    package_exponent: Annotated[float, number(0, 3)] | None = None
    installation_share: Surcharge | None = None
    maintenance_price: Money | None = None
    """The cost of maintaining a cylinder on the reference frame, for 8,000 hours at 1,000 rpm."""
    hours: Annotated[float, number(0, 8784)] | None = None
    """Running hours in a year."""
    years: Annotated[float, number(0, 100)] | None = None
    """Default, as for `discount_rate`: by the preset of practice."""
    discount_rate: Share | None = None
