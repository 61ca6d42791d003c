"""How far the pavements are from the middle of each lane of a CARLA map."""

import math
from typing import Any

NO_KERBS = (math.inf, math.inf)
_CARRIAGEWAY = (
    "Driving",
    "Bidirectional",
    "Shoulder",
    "Parking",
    "Stop",
    "Biking",
    "Entry",
    "Exit",
    "OnRamp",
    "OffRamp",
)


class Kerbs:
    """Measures the kerbs once for each lane of each section.

    With `for_steering`, a kerb is wherever the carriageway ends: at a median or a verge as well.
    """

    def __init__(self, carla: Any, road_map: Any, for_steering: bool = False) -> None:
        self._map, self._pavement = road_map, carla.LaneType.Sidewalk
        self.for_steering = for_steering
        self._carriageway = [getattr(carla.LaneType, name) for name in _CARRIAGEWAY]
        self._known: dict[tuple[int, int, int], tuple[float, float]] = {}

    def at(self, waypoint: Any) -> tuple[float, float]:
        """On the left and on the right of its lane's traffic; infinite where there is none."""
        key = waypoint.road_id, waypoint.section_id, waypoint.lane_id
        if key not in self._known:
            inwards = 1 if waypoint.lane_id < 0 else -1
            found = self._towards(waypoint, inwards), self._towards(waypoint, -inwards)
            self._known[key] = NO_KERBS if waypoint.is_junction else found
        return self._known[key]

    def _towards(self, waypoint: Any, step: int) -> float:
        distance, lane = waypoint.lane_width / 2, waypoint.lane_id
        while True:
            lane += step if lane + step else 2 * step
            if (beside := self._map.get_waypoint_xodr(waypoint.road_id, lane, waypoint.s)) is None:
                return float(distance) if self.for_steering else math.inf
            is_off = self.for_steering and beside.lane_type not in self._carriageway
            if is_off or beside.lane_type == self._pavement:
                return float(distance)
            distance += beside.lane_width
