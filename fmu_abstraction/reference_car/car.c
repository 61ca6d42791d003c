/* A mid-size car: a force balance along the road, and a bicycle model that understeers at the
   limit of grip. The position is the centre of the box, midway between the axles. */
#include <math.h>

#include "car.h"

static const double GRAVITY = 9.81;
static const double AIR_DENSITY = 1.2;
static const double LONGEST_SUBSTEP = 0.01;

static double lesser(double a, double b) { return a < b ? a : b; }

static double clamp(double value, double low, double high) {
    return value < low ? low : lesser(value, high);
}

void car_reset(Car *car) {
    *car = (Car){.value = {
        [MASS] = 1500.0, [DRAG_AREA] = 0.7, [ROLLING_RESISTANCE] = 0.012,
        [MAX_POWER] = 90000.0, [MAX_DRIVE_FORCE] = 4500.0, [MAX_BRAKE_FORCE] = 12000.0,
        [ACTUATOR_LAG] = 0.15, [GRIP] = 0.9, [WHEELBASE] = 2.7, [MAX_STEERING] = 0.65,
    }};
}

int car_parameters_are_valid(const Car *car) {
    const double *v = car->value;
    for (int index = START_SPEED; index <= MAX_STEERING; index++)
        if (v[index] < 0.0) return 0;
    return v[MASS] > 0.0 && v[WHEELBASE] > 0.0 && v[MAX_STEERING] < 1.5;
}

void car_start(Car *car) {
    double *v = car->value;
    v[X] = v[START_X];
    v[Y] = v[START_Y];
    v[HEADING] = v[START_HEADING];
    v[SPEED] = v[START_SPEED];
}

static double net_acceleration(const double *v, double drive, double brake, double speed) {
    double weight = v[MASS] * GRAVITY;
    double available = v[MAX_DRIVE_FORCE];
    if (available * speed > v[MAX_POWER]) available = v[MAX_POWER] / speed;
    double tyres = clamp(drive * available - brake * v[MAX_BRAKE_FORCE],
                         -v[GRIP] * weight, v[GRIP] * weight);
    double drag = 0.5 * AIR_DENSITY * v[DRAG_AREA] * speed * speed;
    double climb = v[SLOPE] == 0.0 ? 0.0 : sin(v[SLOPE]);
    return (tyres - drag - (v[ROLLING_RESISTANCE] + climb) * weight) / v[MASS];
}

/* Moves the centre along the arc that the steering gives. */
static void travel(double *v, double distance, double speed) {
    double steering = clamp(v[STEERING], -v[MAX_STEERING], v[MAX_STEERING]);
    double half_base = 0.5 * v[WHEELBASE];
    double curvature = sin(atan(0.5 * tan(steering))) / half_base;
    if (speed > 0.0) {
        double limit = v[GRIP] * GRAVITY / (speed * speed);
        curvature = clamp(curvature, -limit, limit);
    }
    double turn = curvature * distance;
    double chord = turn == 0.0 ? distance : 2.0 * sin(0.5 * turn) / curvature;
    double course = v[HEADING] + asin(curvature * half_base) + 0.5 * turn;
    v[X] += chord * cos(course);
    v[Y] += chord * sin(course);
    v[HEADING] += turn;
    v[DISTANCE] += distance;
}

void car_advance(Car *car, double duration) {
    double *v = car->value;
    double substeps = ceil(duration / LONGEST_SUBSTEP * (1.0 - 1e-12));
    double step = duration / substeps;
    double throttle = clamp(v[PEDAL], 0.0, 1.0), brake = clamp(-v[PEDAL], 0.0, 1.0);
    /* The share of an actuator's error that is left after a substep, and on average within it. */
    double left = v[ACTUATOR_LAG] > 0.0 ? exp(-step / v[ACTUATOR_LAG]) : 0.0;
    double mean_left = (1.0 - left) * v[ACTUATOR_LAG] / step;
    double distance = 0.0;

    for (double done = 0.0; done < substeps; done++) {
        double speed = v[SPEED];
        double acceleration = net_acceleration(v, throttle + (car->drive - throttle) * mean_left,
                                               brake + (car->brake - brake) * mean_left, speed);
        car->drive = throttle + (car->drive - throttle) * left;
        car->brake = brake + (car->brake - brake) * left;
        double next = speed + acceleration * step;
        if (next > 0.0) {
            distance += 0.5 * (speed + next) * step;
        } else { /* brakes and friction hold the car; they never push it back */
            if (speed > 0.0) distance -= 0.5 * speed * speed / acceleration;
            next = acceleration = 0.0;
        }
        v[SPEED] = next;
        v[ACCELERATION] = acceleration;
    }
    travel(v, distance, distance / duration);
}
