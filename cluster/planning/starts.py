"""The plans from which a campaign's runs start."""

from typing import Any, NamedTuple, Self

from pdstsp.instance import Instance
from pdstsp.solution import Plan, evaluate, in_full


class Start(NamedTuple):
    plan: Plan
    makespan: float

    @classmethod
    def of(cls, instance: Instance, plan: Plan) -> Self:
        """Raises PlanError if the plan is not feasible."""
        makespan = evaluate(instance, plan)
        return cls(in_full(instance, plan), makespan)

    def record(self) -> dict[str, Any]:
        """For the manifest. A route is text, which takes one line there."""
        routes = {"trucks": self.plan.trucks, "drones": self.plan.drones}
        return {key: [" ".join(map(str, route)) for route in own] for key, own in routes.items()}

    @classmethod
    def recorded(cls, instance: Instance, record: dict[str, Any]) -> Self:
        trucks, drones = ([list(map(int, route.split())) for route in record[key]] for key in ("trucks", "drones"))
        return cls.of(instance, Plan(trucks=trucks, drones=drones))
