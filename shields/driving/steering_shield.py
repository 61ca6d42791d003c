"""`shield+steer`: the shield of the pedals, with fallbacks that steer."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.car_model import CarModel, SteeringBound
from shields.errors import InputError
from shields.guard.fallbacks import NOBODY
from shields.guard.guard import Guard
from shields.guard.rollout import ANGLE, OFFSET, STATION, Car, lagged, roll_out
from shields.guard.steering_choice import (
    KERB,
    certain_crash,
    clear_swerve,
    nearest_steering,
    unseen_traffic,
)
from shields.layer import (
    FULL_BRAKE,
    MAX_OBSERVATION_AGE,
    TICK,
    Decision,
    Observation,
    Road,
    SafetyLayer,
)
from shields.perception.trends import Trends
from shields.road.lane_frame import HERE, KIND, STATIONS, Frame, frenet_frame, locate, places_of
from shields.road.line_of_sight import occluders, sensor_of
from shields.road_users import CYCLIST, OBSTACLE, for_kernels
from shields.validity import invalid_input

_SWERVING, _STRAIGHTENING = 0.9, 0.5  # of the measured grip
_MORE_LOCK, _BETTER_BRAKES = 1.5, 1.03  # what the car may have, beyond what was measured
# A tracker needs a moment to settle. A later swerve is steep, and ends at rest in the other lane.
_CHOOSING_TIME = 0.25  # s
_GENTLE = 1.5  # m/s² sideways, on the way back
_ARRIVED, _PARALLEL, _STANDING = 0.1, 0.1, 0.5  # m; m/s sideways; m/s


def steering_bound(car: CarModel) -> SteeringBound:
    if not car.steering:
        raise InputError(
            f"shield+steer: the model of '{car.name}' does not say how it steers. Run 'roadshield "
            "sample' again, with inputs.steering and outputs.x, y and heading in the car file; or "
            "for a CARLA car, 'roadshield calibrate'"
        )
    return car.steering


class _View(NamedTuple):
    frame: Frame
    others: Floats
    car: Car
    age: float

    @property
    def firm(self) -> Car:
        return self.car._replace(lateral_acceleration=self.car.grip)


class SteeringShield:
    """Guards the steering as well as the pedals, and swerves when it is too late to stop.

    The observation's `curvature` is the driver's steering, and a decision's is the shield's. With
    no path to steer by, it guards only the pedals. It keeps state, so make one per drive.
    """

    def __init__(
        self, pedals: SafetyLayer, guard: Guard, delay: float, make_guard: Callable[[], Guard]
    ) -> None:
        self.make_guard = make_guard
        self.pedals, self._guard, self._delay = pedals, guard, delay
        self._bound, self._trends = steering_bound(guard.car), Trends()
        self._curvature = math.nan
        """That which the car has, as the steering takes effect with a lag."""
        self._goal: complex | None = None
        """During a swerve: the place beside the car that it aims for."""
        self._avoided: str | None = None
        self._since, self._is_handing_back = math.nan, False
        self.guarded: Observation | None = None
        """What the guard of the pedals was last shown."""

    @property
    def is_steering(self) -> bool:
        return self._goal is not None or self._is_handing_back

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        self.guarded = observation
        if not (view := self._look(observation, requested_pedal)):
            self._goal, self._is_handing_back, self._curvature = None, False, math.nan
            return self.pedals.decide(observation, requested_pedal)
        wanted = self._effect(observation.curvature, observation.speed)
        decision = self._goal is not None and self._swerve(observation, view, requested_pedal)
        if not decision:
            decision = self._drive(observation, view, wanted, requested_pedal)
            if decision.pedal > FULL_BRAKE:
                self._avoided = None
            elif self._begins_a_swerve(observation, view):
                decision = self._swerve(observation, view, requested_pedal) or decision
        applied = wanted if decision.curvature is None else decision.curvature
        self._curvature = lagged(view.car.curvature, applied, TICK, self._bound.lag)
        if decision.curvature is None:
            return decision
        return replace(
            decision, curvature=applied * (1 + self._bound.understeer * observation.speed**2)
        )

    def _look(self, observation: Observation, pedal: float) -> _View | None:
        oldest = max(self._delay, MAX_OBSERVATION_AGE)
        if (
            observation.path is None
            or len(observation.path) < 2
            or invalid_input(observation, pedal, oldest)
        ):
            return None
        bound, body, road = self._bound, self._guard.body, observation.road or Road()
        axle = complex(observation.x, observation.y) - cmath.rect(
            bound.rear_axle, observation.heading
        )
        left, right = (np.array(side, np.float64, ndmin=1) for side in (road.left, road.right))
        path = np.ascontiguousarray(observation.path, np.float64)
        is_along, frame = frenet_frame(
            path, left, right, axle, float(observation.heading), float(observation.speed)
        )
        if not is_along:
            return None
        users = for_kernels(observation.road_users)
        accelerations = self._trends.update(observation.time - observation.age, users)[0]
        _, offset, tangent = locate(frame, axle)
        ego, grip = self._guard.ego(observation, pedal), _SWERVING * bound.acceleration
        car = Car(
            ahead=body.length / 2 + bound.rear_axle,
            behind=body.length / 2 - bound.rear_axle,
            half_width=body.width / 2,
            offset=offset,
            angle=cmath.phase(cmath.rect(1, observation.heading) / tangent),
            curvature=float(frame.curvatures[HERE])
            if math.isnan(self._curvature)
            else self._curvature,
            speed=ego.peak_speed,
            reaction_time=ego.reaction_time,
            deceleration=ego.deceleration,
            turning_deceleration=ego.deceleration * bound.braking_share,
            lateral_acceleration=min(
                _STRAIGHTENING * bound.acceleration, _SWERVING * bound.braked_acceleration
            ),
            grip=grip,
            max_curvature=bound.curvature,
            lag=bound.lag,
        )
        others = places_of(frame, users.kinds, users.states, accelerations)
        return _View(frame, others, car, float(max(observation.age, self._delay)))

    def _effect(self, curvature: float, speed: float) -> float:
        """The curvature that the car drives under this steering, after understeer."""
        lock = _MORE_LOCK * self._bound.curvature
        return float(min(max(curvature, -lock), lock) / (1 + self._bound.understeer * speed**2))

    def _drive(
        self, observation: Observation, view: _View, wanted: float, pedal: float
    ) -> Decision:
        """Decides while no swerve is under way. Only a driver who steers freely is corrected."""
        if not (observation.may_leave_path or self._is_handing_back):
            return self.pedals.decide(observation, pedal)
        frame, others, car, age = view
        eased = self._eased(observation, view, wanted) if self._is_handing_back else wanted
        curvature, cause = nearest_steering(
            car, view.firm, frame, others, eased, age, self._guard.assume[0]
        )
        self._is_handing_back &= eased != wanted or cause != NOBODY
        self.guarded = _along(
            observation,
            view,
            roll_out(car, frame, curvature, math.nan)[0],
            self._bound,
        )
        decision = self.pedals.decide(self.guarded, pedal)
        if curvature == wanted:
            return decision
        name = observation.road_users.names[cause] if cause >= 0 else None
        reason = {
            NOBODY: "steering gently after a swerve",
            KERB: "steering to stay on the road",
        }.get(cause, f"steering to keep clear of {name}")
        return replace(
            decision,
            curvature=curvature,
            reason=f"{decision.reason}; {reason}".removeprefix("; "),
            layer="shield",
            pedestrian=decision.pedestrian if decision.reason else name,
            tier=decision.tier or ("anticipation" if cause == NOBODY else "guard"),
            can_wait=False,
        )

    def _eased(self, observation: Observation, view: _View, wanted: float) -> float:
        """Limits the steering after a swerve, as a driver would turn back too sharply."""
        car, path_curvature = view.car, float(view.frame.curvatures[HERE])
        if observation.may_leave_path:
            most = _GENTLE / max(observation.speed, 1.0) ** 2
            back = roll_out(car._replace(lateral_acceleration=_GENTLE), view.frame, math.nan, 0.0)[
                1
            ]
            if abs(car.offset) < _ARRIVED or (
                car.angle * car.offset >= 0 and abs(wanted - path_curvature) <= most
            ):
                return wanted
            # Nor may they head back faster than they could gently straighten.
            wanted = min(max(wanted, path_curvature - most), path_curvature + most)
            return max(wanted, back) if car.offset > 0 else min(wanted, back)
        if _has_arrived(car, 0.0, observation.speed):
            return wanted
        return roll_out(car._replace(lateral_acceleration=_GENTLE), view.frame, math.nan, 0.0)[1]

    def _begins_a_swerve(self, observation: Observation, view: _View) -> bool:
        (frame, others, car, age), assume = view, self._guard.assume[0]
        braked = min(max(-observation.acceleration / car.deceleration, 0.0), 1.0)
        best = car._replace(
            speed=float(observation.speed),
            reaction_time=max(car.reaction_time - TICK, 0.0) * (1 - braked),
            deceleration=_BETTER_BRAKES * car.deceleration,
            turning_deceleration=_BETTER_BRAKES * car.deceleration,
        )
        if (victim := certain_crash(best, frame, others, age, assume)) == NOBODY:
            return False
        if self._avoided != observation.road_users.names[victim]:
            self._avoided, self._since = observation.road_users.names[victim], observation.time
        if observation.time - self._since > _CHOOSING_TIME:
            return False
        sensor, boxes = sensor_of(observation, self._guard.body), occluders(observation.road_users)
        unseen = unseen_traffic(car, frame, sensor, boxes.astype(np.float64), assume)
        target = clear_swerve(view.firm, frame, others, unseen, age, assume)
        if math.isnan(target) and others[victim, KIND] < CYCLIST:
            # They might step after the car. That is still better than to hit them for certain.
            others = others.copy()
            others[victim, KIND] = OBSTACLE
            target = clear_swerve(view.firm, frame, others, unseen, age, assume)
        if math.isnan(target):
            return False
        self._goal = _beside(frame, target)
        return True

    def _swerve(self, observation: Observation, view: _View, pedal: float) -> Decision | None:
        """Steers for the swerve's goal. It gives None once the car is there, or stands."""
        assert self._goal is not None
        frame, car = view.frame, view.firm
        target = locate(frame, self._goal)[1]
        if _has_arrived(car, target, observation.speed) or observation.speed < _STANDING:
            self._goal, self._is_handing_back = None, True
            return None
        poses, curvature = roll_out(car, frame, math.nan, target)
        nobody, assume = view.others[:0], self._guard.assume[0]
        curvature = nearest_steering(car, car, frame, nobody, curvature, 0.0, assume)[0]
        self._goal, self.guarded = (
            _beside(frame, target),
            _along(observation, view, poses, self._bound),
        )
        reason = f"swerving round {self._avoided}, as it is too late to stop"
        return Decision(
            self._bound.pedal,
            pedal,
            reason,
            "shield",
            self._avoided,
            tier="guard",
            curvature=curvature,
        )


def _has_arrived(car: Car, offset: float, speed: float) -> bool:
    return abs(offset - car.offset) < _ARRIVED and abs(car.angle) * speed < _PARALLEL


def _beside(frame: Frame, offset: float) -> complex:
    return complex(frame.points[HERE] + 1j * offset * frame.tangents[HERE])


def _along(
    observation: Observation, view: _View, poses: Floats, bound: SteeringBound
) -> Observation:
    """The observation with this rollout as its path, continued parallel to the driver's."""
    frame, ahead = view.frame, slice(HERE, None)
    stations = poses[:, STATION] + bound.rear_axle * np.cos(poses[:, ANGLE])
    offsets = np.interp(
        STATIONS[ahead],
        np.r_[0.0, stations],
        np.r_[poses[0, OFFSET], poses[:, OFFSET] + bound.rear_axle * np.sin(poses[:, ANGLE])],
    )
    points = frame.points[ahead] + 1j * offsets * frame.tangents[ahead]
    road = observation.road and replace(
        observation.road,
        left=frame.left_kerbs[ahead] - offsets,
        right=frame.right_kerbs[ahead] + offsets,
    )
    return replace(
        observation, path=points.view(np.float64).reshape(-1, 2), may_leave_path=False, road=road
    )
