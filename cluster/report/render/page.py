"""The report as one HTML page that needs nothing else."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from cluster.report.charts.charts import charts
from cluster.report.data.study import Run, Study
from cluster.report.data.variants import title
from cluster.report.tables.findings import Finding
from cluster.report.tables.table import Kind, Table
from pdstsp.errors import InputError, PlanError
from pdstsp.plotting import COLOURS, TRUCK_COLOUR, positions
from pdstsp.runs.standing import Status
from pdstsp.solution import assess

_MAP_SIZE = 1000
"""The side of the square on which a plan's points are whole numbers."""
_TIMELINE_INCHES = 10
"""On the page, the timeline is wider than the other charts."""


def to_html(study: Study, found: Sequence[Finding], tables: Sequence[Table]) -> str:
    templates = Environment(
        loader=PackageLoader("cluster.report.render"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.filters["base64"] = lambda data: b64encode(data).decode()
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    listing = next((table for table in tables if table.kind == Kind.INSTANCES), None)
    return templates.get_template("page.html").render(
        Kind=Kind,
        study=study,
        counts=_counts(study),
        findings=found,
        tables=[table for table in tables if table.kind not in (Kind.INSTANCES, Kind.PAPER)],
        paper_tables=[table for table in tables if table.kind == Kind.PAPER],
        listing=listing,
        charts=[chart for chart in charts(study, "svg", _TIMELINE_INCHES) if chart.image],
        data={
            "colours": {"first": TRUCK_COLOUR, "others": COLOURS},
            "mapSize": _MAP_SIZE,
            "rows": [[column.show(row) for column in listing.shown] for row in listing.rows] if listing else [],
            "plans": [_best_plan(run) for run in study.best_runs.values()],
        },
    )


def _counts(study: Study) -> dict[str, int]:
    certified = {run.subject for run in study.runs if run.certified}
    return {
        "instances": len({run.subject for run in study.runs}),
        "methods": len(study.methods),
        "planned runs": len(study.runs),
        "runs with a plan": sum(run.value is not None for run in study.runs),
        "instances proven": len({run.subject for run in study.runs if run.status == Status.OPTIMAL}),
        **({"instances certified": len(certified)} if certified else {}),
    }


def _best_plan(run: Run) -> dict[str, Any]:
    """What the page's script needs to draw it. Points are whole numbers on a square, which keeps the page small."""
    try:
        instance = run.subject.load()
        plan = run.plan
        assessment = assess(instance, plan)
    except (InputError, PlanError) as error:
        return {"name": run.subject.name, "caption": f"The plan cannot be drawn: {error}"}
    points = positions(instance)
    points = (points - (points.min(0) + points.max(0)) / 2) / (np.ptp(points, axis=0).max() or 1.0)
    standing = "certified optimal" if run.certified else run.status
    credit = "as given to" if run.kept_its_start else "by"
    caption = f"Makespan {assessment.makespan:.10g} ({standing}), {credit} {title([run])} with seed {run.seed}."
    if instance.coordinates is None:
        caption += " No coordinates given: the layout follows the truck's travel times."
    return {
        "name": run.subject.name,
        "caption": caption,
        "points": np.rint(_MAP_SIZE * (points * (1, -1) + 0.5)).astype(int).tolist(),
        "labels": instance.labels,
        "eligible": instance.eligible,
        "trucks": len(plan.trucks),
        "vehicles": [*plan.trucks, *plan.drones],
        "times": [float(f"{time:.8g}") for time in assessment.vehicle_times],
    }
