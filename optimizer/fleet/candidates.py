"""The machines that a fleet is chosen from: each site's own best, and the best for groups of like sites.

They do not depend on how many packages are allowed, so one more package can never do worse.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from objectives.constants import Floats
from objectives.machine.design import Machine
from optimizer.errors import InputError
from optimizer.fleet.selection import Plan
from optimizer.inputs.files import Document
from optimizer.results.as_read import DutyRead
from optimizer.search.catalog.fitting import hardware
from optimizer.search.driving import RelaxedProblem, search_from
from optimizer.search.layouts import ServiceLayout
from optimizer.search.outcome import Outcome, Result
from optimizer.study.batch import Site
from optimizer.study.space import Space
from optimizer.study.study import Study

_MOST_GROUPS = 30
_MACHINES_PER_GROUP = 4  # at most one candidate in this many is selected for a group
_GROUP_TRIALS = 20  # a candidate needs no proof
_CASE_KEYS = ("suction_temperature", "cooler_temperature", "aftercooler_temperature", "side_streams")


def package_of(outcome: Outcome, space: Space) -> Machine:
    """A design's hardware. It keeps the speed of a fixed-speed motor, and its units unless their number is free."""
    (machine,) = hardware(outcome)
    if space.one_speed:
        machine = dataclasses.replace(machine, frame=outcome.frame.frame)
    return machine if space.fewest_units else dataclasses.replace(machine, units=min(space.units))


def distinct(machines: Iterable[Machine]) -> list[Machine]:
    """Drop each machine that is built of the same parts as an earlier one."""
    by_parts: dict[object, Machine] = {}
    for machine in machines:
        parts = tuple(tag.name for tag in (machine.frame_tag, *machine.tags))
        by_parts.setdefault((parts, ServiceLayout.of(machine), machine.units, round(machine.frame.speed, 6)), machine)
    return list(by_parts.values())


def _log_sizes(duties: Sequence[DutyRead]) -> Floats:
    """The logarithms of what sizes a machine: each duty's volume flow at suction and its two pressures."""
    sizes = [(duty.mass_flow / duty.density, duty.suction_pressure, duty.discharge_pressure) for duty in duties]
    log_sizes: Floats = np.log(np.reshape(sizes, (-1, 3)))
    return log_sizes


def most_unlike_first(duties: Sequence[DutyRead]) -> Iterator[int]:
    """Yield the index of the largest duty, and then always that of the one least like any before it."""
    log_sizes = _log_sizes(duties)
    distances = log_sizes[:, 0].copy()
    for step in range(len(log_sizes)):
        yield (index := int(distances.argmax()))
        from_latest = np.linalg.norm(log_sizes - log_sizes[index], axis=1)
        distances = np.minimum(distances, from_latest) if step else from_latest
        distances[index] = -1.0


def groups_of(duties: Sequence[DutyRead], most_machines: int) -> list[tuple[int, ...]]:
    """Cluster the duties: all of them, then their two halves, and so on. A group lists only its hardest duties."""
    if len(duties) < 2:
        return []
    log_sizes = _log_sizes(duties)
    volume, suction, discharge = log_sizes.T
    ratio = discharge - suction
    demands = np.array([volume, ratio, volume + suction + np.log(ratio), discharge, -ratio])
    demands += 1e-9 * volume  # a tie goes to the largest, which is among them anyway
    from scipy.cluster import hierarchy  # late: only a fleet needs it

    _, nodes = hierarchy.to_tree(hierarchy.linkage(log_sizes, "ward"), rd=True)
    hardest = []
    for node in nodes[: len(duties) - 1 : -1][:_MOST_GROUPS]:
        members = np.sort(node.pre_order())
        most_demanding = members[demands[:, members].argmax(axis=1)]
        hardest.append(tuple(dict.fromkeys(most_demanding.tolist())))
    return [group for group in dict.fromkeys(hardest) if len(group) > 1][: most_machines // _MACHINES_PER_GROUP]


def _as_case(study: Study) -> Document:
    """A site's duty as an entry of `cases`. Its pressures are absolute, as the sites' elevations may differ."""
    case, typed = study.services[0].design_case, study.document["duty"]
    lines = {"suction_pressure": case.duty.suction_pressure, "discharge_pressure": case.duty.discharge_pressure}
    keys: Document = {key: f"{pressure / 1e5:.8f} bara" for key, pressure in lines.items()}
    keys |= {"flow": f"{case.mass_flow:.9f} kg/s", "gas": study.document["gas"]}
    return keys | {key: typed[key] for key in _CASE_KEYS if key in typed}


@dataclass(frozen=True)
class SelectForGroup:
    """The task of selecting one machine for several sites, which become its cases."""

    sites: tuple[Site, ...]
    condensed: float

    def run(self, plan: Plan) -> Result:
        """Return the best design within practice that a short search finds, if any."""
        first, *others = (plan.enquiries.study(site, searched=not index) for index, site in enumerate(self.sites))
        try:
            problem = plan.problem(Study(first.document | {"cases": [*map(_as_case, others)]}), self.condensed)
        except InputError:  # such as an ideal gas beside a real one
            return Result(())
        result = search_from(RelaxedProblem(problem), min(plan.trials or _GROUP_TRIALS, _GROUP_TRIALS))
        return Result(tuple(outcome for outcome in result.outcomes if outcome.acceptable), result.evaluations)
