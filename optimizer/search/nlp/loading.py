"""Loading a machine at conditions that it was not built for: for the flow if there is one, and else for the most."""

from objectives.drivers import Driver
from objectives.machine.design import Machine
from optimizer.search.nlp.capacity_control import CapacityControl, Setting, loaded, regrouped
from optimizer.search.nlp.program import Terms
from optimizer.search.nlp.scalarization import LEAST_POWER, MOST_FLOW, Scalarization
from optimizer.search.problem import Requirements
from optimizer.study.space import Domain


def range_speeds(allowed: Domain, design_speed: float, driver: Driver, meets_flow: bool = False) -> Domain:
    """The speeds over a suction range.

    For the most flow, a driver that is still to be sized is not run above its design speed.
    """
    fixed = Domain.listing([design_speed])
    if driver.has_one_speed:
        return fixed
    return allowed if driver.is_rated or meets_flow else allowed.within(0.0, design_speed) or fixed


def loaded_in(
    requirements: Requirements, number: int, machine: Machine, speeds: Domain, deactivate: bool, any_ratio: bool = False
) -> Setting:
    """The settings in a case, on the tables, or else the nearest miss.

    They meet the case's flow at the least power, or give the most flow if it has none.
    With `any_ratio`, a stage may do no work where nothing else holds the limits.
    """
    if requirements.cases[number].mass_flow:
        control = CapacityControl(requirements, number, LEAST_POWER, Terms(0.0, ()), deactivate)
    else:
        control = CapacityControl(requirements, number, Scalarization((MOST_FLOW,)), Terms(None, ()), deactivate)
    machine = regrouped([loaded(machine)])[0]
    return control.best_for_given(machine, speeds) if any_ratio else control.best(machine, speeds)
