"""What a trial comes to: a design with its scores, or the reason why there is none."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypedDict

import numpy as np

from objectives.costs import frame_throws
from objectives.machine.design import Machine, Tag
from objectives.machine.records import Cylinder, Frame, Status
from objectives.practice import Judged, Practice, standings_of
from objectives.protection import Protection, common_settings, protect, settled_gas
from objectives.scores import Scorer
from optimizer.results.codec import Json
from optimizer.results.sources import Points
from optimizer.results.stored import StoredFigures
from optimizer.search.nlp.capacity_control import regrouped
from optimizer.search.nlp.chance import chance_of
from optimizer.search.nlp.program import NonlinearProgram, Terms
from optimizer.search.nlp.scalarization import MOST_MARGIN
from optimizer.search.problem import Requirements

CHANCE = "chance"
"""The score that holds the least chance, among the cases, that every limit holds."""
Params = dict[str, float | str]
Verdict = Literal["feasible", "infeasible", "unsolved", "pruned"]
"""A pruned trial was left once it could not matter. It has only `relaxed` and `violation`."""


@dataclass(frozen=True)
class Outcome:
    """One design, as set in each case. Without a rating, it has only a verdict and the `Status` behind it."""

    verdict: Verdict
    stages: int
    layout: str
    status: int = Status.SOLVED
    machines: tuple[Machine, ...] = ()
    scores: dict[str, float] = field(default_factory=dict)
    violation: float = math.inf
    """How far the worst limit, flow or pinned pressure is missed, as a share of it."""
    exact: bool = False
    """Whether the figures are from the exact path, not from the tables."""
    figures: tuple[StoredFigures, ...] = ()  # for each case
    params: Params = field(default_factory=dict)
    """The design as Optuna's parameters."""
    relaxed: float = math.inf
    """The aim's value on the tables, before stepped variables were settled."""
    rules: dict[str, float] = field(default_factory=dict)
    """Its margin on each rule of the practice that it was searched under."""
    throws: int = 0
    """Those of all its units' frames."""

    @property
    def feasible(self) -> bool:
        """Whether the design meets the duty within every limit."""
        return self.verdict == "feasible"

    @property
    def miss(self) -> float:
        """`violation`, or how far it bends practice if that is more."""
        return max([self.violation, *(-margin for margin in self.rules.values())])

    @property
    def acceptable(self) -> bool:
        """Whether it is feasible and meets practice."""
        return self.feasible and not self.miss > 0

    @property
    def size(self) -> tuple[int, int]:
        """Its stages and its throws."""
        return self.stages, self.throws

    @property
    def complexity(self) -> tuple[int, int, bool]:
        """What decides a near tie: its size, and then whether it has tail rods."""
        return *self.size, any(cylinder.tail_rod for machine in self.machines for cylinder in machine.cylinders)

    def values(self, objectives: Sequence[str]) -> tuple[float, ...]:
        """Its scores on these objectives."""
        return tuple(self.scores[name] for name in objectives)

    def to_json(self) -> Json:
        """Plain data that `from_json` turns back into the same outcome."""
        machines, figures = map(_machine_to_json, self.machines), (one.to_json() for one in self.figures)
        return {**vars(self), "machines": list(machines), "figures": list(figures)}

    @classmethod
    def from_json(cls, data: Json) -> "Outcome":
        """The inverse of `to_json`."""
        machines, figures = map(_machine_from_json, data["machines"]), map(StoredFigures.from_json, data["figures"])
        return cls(**{**data, "machines": tuple(machines), "figures": tuple(figures)})


# What a task log means by a field that it leaves out. This is its format, whatever the records' defaults become.
_UNSAID_FRAME = {"connecting_rod": 5.0, "crosshead_mass": math.nan, "flange_basis": 0} | dict.fromkeys(
    ("rod_compression", "rod_tension", "rod_total", "throw_power", "combined_rod_load"), math.inf
)
_UNSAID_CYLINDER = (
    {"leakage_factor": 1.0, "piston_mass": math.nan, "mawp": math.inf}
    | dict.fromkeys(("head_end", "crank_end", "fixed_pocket", "equivalent_areas"), 0)
    | dict.fromkeys(("head_spacer", "crank_spacer", "pocket", "pocket_open", "tail_rod"), 0.0)
    | dict.fromkeys(("suction_area", "discharge_area", "relief_pressure", "shared_relief"), 0.0)
)


def _said(record: Frame | Cylinder, unsaid: Mapping[str, float]) -> Json:
    values = ((one.name, getattr(record, one.name)) for one in dataclasses.fields(record))
    return {name: value for name, value in values if repr(value) != repr(unsaid.get(name))}


def _machine_to_json(machine: Machine) -> Json:
    cylinders = [_said(cylinder, _UNSAID_CYLINDER) for cylinder in machine.cylinders]
    return {**vars(machine), "frame": _said(machine.frame, _UNSAID_FRAME), "cylinders": cylinders}


def _machine_from_json(data: Json) -> Machine:
    parts: Json = {
        "frame": Frame(**(_UNSAID_FRAME | data["frame"])),
        "cylinders": tuple(Cylinder(**(_UNSAID_CYLINDER | cylinder)) for cylinder in data["cylinders"]),
        "frame_tag": Tag(*data["frame_tag"]),
        "cylinder_tags": tuple(Tag(*tag) for tag in data["cylinder_tags"]),
        "speed_range": tuple(data["speed_range"]),
        "volumes": tuple(data.get("volumes", ())),
    }
    return Machine(**(data | parts))


def without_design(stages: int, layout: str, status: Status) -> Outcome:
    """The outcome of a trial in which no machine had a rating."""
    return Outcome("infeasible" if status.is_physical else "unsolved", stages, layout, int(status))


def assess(
    requirements: Requirements,
    machines: Sequence[Machine],
    terms: Terms,
    layout: str,
    exact: bool,
    solved_by: Sequence[NonlinearProgram],
) -> Outcome:
    """Rate a finished design in every case, and judge it. The programs `solved_by` cover the cases, in order."""
    program, nothing = NonlinearProgram(requirements, machines, (), terms), np.zeros((1, 0))
    if exact:
        program.exact_raters = [rater for one in solved_by for rater in one.exact_raters]
    scorer, stages = program.rate(nothing, exact), machines[0].stage_count
    if status := max(int(one.ratings.totals["status"][0]) for one in scorer.rated):
        return without_design(stages, layout, Status(status))
    protection = protection_of(program, scorer)
    scorer, limits = dataclasses.replace(scorer, blow_down=protection.blow_down), program.limit_rows(scorer)
    violation = -float(np.column_stack([limits, *program.duty_rows(scorer, nothing)]).min(initial=0.0))
    violation = max(violation, protection.violation)
    if requirements.range_points:  # the range's settings are found afresh for the designs that are reported
        machines = regrouped(machines[: requirements.duty_count])
    stored = tuple(StoredFigures.of(Points(one, machines[0].units)) for one in scorer.rated[: len(machines)])
    scores = scorer.scores(requirements.objectives) | {MOST_MARGIN: -float(limits.min(initial=1.0))}
    if requirements.confidence:
        scores[CHANCE] = min(chance_of(rows) for _, rows in program.sampled_rows(nothing[0]))
        violation = max(violation, 1 - scores[CHANCE] / requirements.confidence)
    verdict: Verdict = "infeasible" if violation > 0 else "feasible"
    outcome = Outcome(verdict, stages, layout, 0, tuple(machines), scores, violation + 0.0, exact, stored)
    return judged(outcome, requirements.practice, cases_to_judge(program, scorer), machines[0], machines[0].throws)


def protection_of(program: NonlinearProgram, scorer: Scorer) -> Protection:
    """Set the relief valves for all cases of a program's one point. Its ratings get the loads at those settings."""
    cases = program.rods_at_relief(scorer)
    for batch in (rated.batch for rated in scorer.rated):  # a chance constraint rates these again
        batch.cylinders["shared_relief"] = common_settings(cases)[batch.cylinders["stage"]]
    return protect(cases, [settled_gas(program.machines[0], case) for case in cases])


def cases_to_judge(program: NonlinearProgram, scorer: Scorer) -> list[Judged]:
    """What practice looks at, in each case of a program's one point."""
    if not program.requirements.practice.applies:
        return []
    return scorer.judged([program.limits[i].advised(one.allowed, one.batch) for i, one in enumerate(scorer.rated)])


def judged(outcome: Outcome, practice: Practice, cases: list[Judged], frame: Machine, throws_in_use: int) -> Outcome:
    """`outcome` with its size and its margins on practice. `frame` is as set in the design case."""
    throws = frame_throws(frame)
    standings = standings_of(practice, cases, throws - throws_in_use, frame.frame.speed)
    return dataclasses.replace(outcome, rules={one.rule: one.margin for one in standings}, throws=frame.units * throws)


class Facts(TypedDict, total=False):
    """What else the search that issued a task needs to know."""

    failure: str  # why the task gave no answer
    invalid: str  # why a point of a sweep is no valid study
    tried: int  # stock machines
    roots: list[list[float]]  # each stage count's bounds
    sizes: list[list[float]]  # a stage count, a frame's throws, and the bounds for those
    complete: bool  # whether nothing was left untried that could beat the rivals


@dataclass(frozen=True)
class Result:
    """What one task sends back."""

    outcomes: tuple[Outcome, ...]
    evaluations: int = 0
    facts: Facts = field(default_factory=Facts)
