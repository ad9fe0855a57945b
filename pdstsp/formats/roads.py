"""`--truck-times`: a table of travel times, matched to the rows of a file of places."""

from dataclasses import replace

import numpy as np

from pdstsp.errors import InputError, unknown
from pdstsp.formats import metrics
from pdstsp.formats.draft import GREAT_CIRCLE, Draft, Roads
from pdstsp.formats.lookalikes import counts_rows
from pdstsp.formats.preamble import skipped
from pdstsp.formats.travel_table import TravelTable, place_label

_SAME_SPOT_KM, _FAR_KM = 0.1, 2.0


def with_roads(draft: Draft, travel: TravelTable) -> Draft:
    """Raises InputError unless the table has a time for each pair of the draft's rows."""
    source, preamble = travel.source, travel.preamble
    if draft.points is None or draft.distances is not None or draft.truck_times is not None:
        raise InputError(f"{draft.place}: --truck-times cannot apply: it has a table of its own")
    if travel.lengths:
        raise source.error(f"{travel.lengths[:40]!r} heads distances, but the truck's times are needed")
    if preamble and preamble.settings:
        raise source.error(f"settings cannot stand above the truck's times; move them to {draft.place}")
    nodes, how = _matched(draft, travel)
    warnings = [*source.warnings, *travel.warnings, *skipped(source, preamble.titles if preamble else [])]
    if spare := sorted(set(range(len(travel.times))) - set(nodes)):
        names = ", ".join(map(travel.name, spare[:5])) + f" and {len(spare) - 5:,} more" * (len(spare) > 5)
        warnings.append(source.at(f"unused places, which {draft.place} does not list: {names}"))
    if draft.truck_speed is not None or draft.metric not in (None, GREAT_CIRCLE):
        warnings.append(f"{draft.place}: its truck's speed and metric are not used: {source.place} gives the times")
    if travel.points is not None and draft.metric == GREAT_CIRCLE:
        warnings += _compare_locations(draft, travel)
    roads = Roads(travel.among(nodes), travel.unit, source.place, f"{travel.layout}, matched by {how}")
    return replace(draft, roads=roads, warnings=(*draft.warnings, *warnings))


def _matched(draft: Draft, travel: TravelTable) -> tuple[list[int], str]:
    """The table's node for each row, and what they were matched by."""
    keys = {} if draft.is_anonymous else {"id": draft.ids, "name": draft.labels}
    own = {kind: names for kind, names in keys.items() if names}
    if draft.ids in (None, draft.labels) and own:
        own = {"id" if all(map(str.isdecimal, own["name"])) else "name": own["name"]}
    if travel.labels and own:
        found = {kind: _looked_up(names, travel.labels) for kind, names in own.items()}
        whole = {kind: nodes for kind, nodes in found.items() if -1 not in nodes}
        if len({tuple(nodes) for nodes in whole.values()}) > 1:
            raise travel.source.error(f"its labels fit both the ids and the names of {draft.place}, in different ways")
        for kind, nodes in whole.items():
            return nodes, kind
        if "id" in own or not counts_rows(list(travel.labels)) or any(max(nodes) >= 0 for nodes in found.values()):
            kind = min(found, key=lambda kind: found[kind].count(-1))
            name, count = own[kind][found[kind].index(-1)], found[kind].count(-1)
            spare = [label for node, label in enumerate(travel.labels) if node not in set(found[kind][:1000])][:1000]
            advice = str(unknown("place", name, spare)).partition("; did you mean")[2] * (kind == "name")
            cause = f"it has no times for the {kind} {name[:40]!r} of {draft.place}"
            cause += f", nor for {count - 1:,} more" * (count > 1)
            raise travel.source.error(cause + (advice and f"; is that{advice[:50]}"))
    if len(travel.times) != draft.rows:
        cause = f"it has {len(travel.times)} places, but {draft.place} has {draft.rows}, the depot included"
        raise travel.source.error(f"{cause}; without the same names or ids in both, they are matched by their order")
    if travel.labels and not travel.lines and not counts_rows(list(travel.labels)):
        raise travel.source.error(f"its legs have no order, so {draft.place} needs a column of names or ids")
    return list(range(draft.rows)), "row order"


def _looked_up(names: tuple[str, ...], labels: tuple[str, ...]) -> list[int]:
    """The node of each name, or -1. Case and leading zeros count only where they tell places apart."""

    def folded(text: str) -> str:
        return text.lstrip("0") if text.isdecimal() else text.casefold()

    is_safe = all(len(set(map(folded, texts))) == len(texts) for texts in (names, labels))
    fold = folded if is_safe else str
    nodes = {fold(label): node for node, label in enumerate(labels)}
    return [nodes.get(fold(place_label(name)), -1) for name in names]


def _compare_locations(draft: Draft, travel: TravelTable) -> list[str]:
    """OSRM moves each point to the nearest road. One that lies at another row's place shows a wrong order."""
    assert draft.points is not None and travel.points is not None
    names = [repr(label[:40]) for label in draft.labels or ()] or [f"row {row + 1}" for row in range(draft.rows)]
    warnings = []
    for row, point in enumerate(travel.points):
        away = metrics.distances(point[None], draft.points, GREAT_CIRCLE)[0]
        other = int(away.argmin())
        if away[row] > _SAME_SPOT_KM and away[other] < away[row] / 4:
            back = metrics.distances(travel.points[[other]], draft.points[[other]], GREAT_CIRCLE)[0, 0]
            if back > _SAME_SPOT_KM:  # or else both have been moved to the same road
                cause = f"waypoint {row} lies at {names[other]}, not at {names[row]}"
                raise travel.source.error(f"{cause}; ask for the table in the order of the rows of {draft.place}")
        if away[row] > _FAR_KM:
            cause = f"waypoint {row} is {np.round(away[row], 1):g} km from {names[row]}; is this the right table?"
            warnings.append(travel.source.at(cause))
    return warnings[:3]
