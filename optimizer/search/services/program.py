"""The programs of several services, joined by the frame's variables and by the limit on their power together."""

import functools
from collections.abc import Sequence

import numpy as np

from objectives.constants import Floats
from objectives.costs import Economics
from objectives.machine.design import Machine
from objectives.protection import RodsAtRelief
from objectives.scores import Scorer
from objectives.services import JointScorer, opposing_masses, unweighed
from optimizer.search.nlp.capacity_control import RECYCLE
from optimizer.search.nlp.program import BACK_OFF, NonlinearProgram, Variable

_SHARED = ("stroke", "speed", "rod_diameter")


class JointProgram(NonlinearProgram):
    """`parts` cover the same cases, and have the same variables of the frame. `friction` is the frame's, in Pa.

    Unless their bores vary, their machines must have been balanced together.
    The soft rows are each part's and then the power's in each case. The hard rows are each part's.
    """

    def __init__(self, parts: Sequence[NonlinearProgram], economics: Economics, friction: float) -> None:
        self.parts, self._economics, self._friction = tuple(parts), economics, friction
        self.requirements, self.cases, self.evaluations = parts[0].requirements, parts[0].cases, 0
        variables: dict[tuple[int | None, Variable], int] = {}
        self.columns = [
            np.array(
                [variables.setdefault((None if v.name in _SHARED else n, v), len(variables)) for v in part.variables],
                dtype=np.intp,
            )
            for n, part in enumerate(parts)
        ]
        """Where each part's variables are among all."""
        self.variables = tuple(variable for _, variable in variables)
        self._named = {(v.name, v.case, ()): i for i, v in enumerate(self.variables) if v.name in _SHARED}
        self.lower, self.upper = self.joined([p.lower for p in parts]), self.joined([p.upper for p in parts])
        self._logarithmic = self.joined([part._logarithmic for part in parts]).astype(bool)
        self._limited = [case for case, limits in enumerate(parts[0].limits) if limits.nominal["power"][0, 0] > 0]
        self._masses_vary = any(variable.name == "bore" for variable in self.variables)
        self.soft_rows = sum(part.soft_rows for part in parts) + len(self._limited)

    def joined(self, own: Sequence[Floats]) -> Floats:
        """Each part's values as one array. For the frame, the first part's count."""
        values = np.zeros((*own[0].shape[:-1], len(self.variables)))
        for columns, part in reversed(list(zip(self.columns, own, strict=True))):
            values[..., columns] = part
        return values

    def rate(self, values: Floats, exact: bool = False, real_valves: bool = True) -> JointScorer:
        if self._masses_vary:  # the parts keep their batches, and write only their variables into them
            own = [part.batches(values[:, columns]) for part, columns in zip(self.parts, self.columns, strict=True)]
            masses = opposing_masses([part.machines[0] for part in self.parts], [cases[0][0] for cases in own])
            for cases, opposing in zip(own, masses, strict=True):
                for batch, _ in cases:
                    batch.cylinders["opposing_mass"] = opposing
        rated = [
            part.rate(values[:, columns], exact, real_valves).rated
            for part, columns in zip(self.parts, self.columns, strict=True)
        ]
        self.evaluations += len(values) * len(self.cases) * len(self.parts)
        return JointScorer.of([part.machines[0] for part in self.parts], self._economics, rated, self._friction)

    def rods_by_service(self, values: Floats, exact: bool) -> list[RodsAtRelief]:
        scorers = self.rate(values[None], exact).services
        return [part.rods_at_relief(scorer)[0] for part, scorer in zip(self.parts, scorers, strict=True)]

    def power_rows(self, scorer: JointScorer) -> list[Floats]:
        """The margin on the power of all services, in each case that limits it."""
        return [1 - scorer.powers[case] / scorer.rated[case].allowed["power"][:, 0] for case in self._limited]

    def _held_power_rows(self, scorer: JointScorer) -> list[Floats]:
        held = ((case, self.parts[0].limits[case].held(scorer.rated[case])) for case in self._limited)
        return [1 - scorer.powers[case] / own["power"][:, 0] for case, own in held]

    def rows(self, scorer: Scorer, values: Floats) -> Floats:
        assert isinstance(scorer, JointScorer)
        soft, hard = [], []
        for part, own, columns in zip(self.parts, scorer.services, self.columns, strict=True):
            rows = part.rows(own, values[:, columns])
            soft.append(rows[:, : part.soft_rows])
            hard.append(rows[:, part.soft_rows :])
        return np.column_stack([*soft, *self._held_power_rows(scorer), *hard])

    def back_off(self, rows: int) -> Floats:
        soft = np.concatenate([part.back_off(part.soft_rows) for part in self.parts])
        return np.append(soft, np.full(rows - len(soft), BACK_OFF))

    def by_service(self, values: Floats) -> list[tuple[Machine, ...]]:
        """Each service's machine in each case, at one point's values. It has yet to be balanced."""
        each = (part.machines_at(values[columns]) for part, columns in zip(self.parts, self.columns, strict=True))
        return [tuple(map(unweighed, own)) for own in each]

    @functools.cached_property
    def recycles(self) -> list[list[int]]:
        """Where each service's shares of recycled flow are, by case."""
        return [
            [int(columns[i]) for i, variable in enumerate(part.variables) if variable.name == "recycle"]
            for part, columns in zip(self.parts, self.columns, strict=True)
        ]

    def match_flows(self, values: Floats) -> Floats:
        """Starting values with each case's speed set for the service that needs most, and the rest recycled."""
        if not any(part.meets_flow(case) for part in self.parts for case in range(len(self.cases))):
            return values
        values[:, [index for own in self.recycles for index in own]] = 0.0
        scorer = self.rate(values)
        for case in range(len(self.cases)):
            meeting = [service for service, part in enumerate(self.parts) if part.meets_flow(case)]
            flows = {n: scorer.services[n].rated[case].ratings.totals["mass_flow"] for n in meeting}
            excess = np.array([np.nan_to_num(flows[n] / self.parts[n].wanted_flow(case), nan=2.0) for n in meeting])
            if meeting and (speed := self.index("speed", case)) is not None:
                domain = self.variables[speed].domain
                matched = np.clip(values[:, speed] / excess.min(axis=0), domain.low, domain.high)
                excess *= matched / values[:, speed]
                values[:, speed] = matched
            for service, surplus in zip(meeting, excess, strict=True):
                if (recycle := self.parts[service].index("recycle", case)) is not None:
                    values[:, self.columns[service][recycle]] = np.clip(1 - 1 / surplus, RECYCLE.low, RECYCLE.high)
        return values
