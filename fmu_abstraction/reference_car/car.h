/* The reference car's variables and motion. SI units, radians, a right-handed frame. */
#ifndef ROADSHIELD_CAR_H
#define ROADSHIELD_CAR_H

/* Each index is the variable's value reference in modelDescription.xml. */
enum {
    PEDAL, STEERING,
    X, Y, HEADING, SPEED, ACCELERATION, DISTANCE,
    START_X, START_Y, START_HEADING, START_SPEED,
    MASS, DRAG_AREA, ROLLING_RESISTANCE, MAX_POWER, MAX_DRIVE_FORCE, MAX_BRAKE_FORCE,
    ACTUATOR_LAG, GRIP, WHEELBASE, MAX_STEERING,
    SLOPE,
    VARIABLE_COUNT
};

typedef struct {
    double value[VARIABLE_COUNT];
    double drive; /* the lagging actuators, each from 0 to 1 */
    double brake;
} Car;

void car_reset(Car *car);
int car_parameters_are_valid(const Car *car);
void car_start(Car *car);
void car_advance(Car *car, double duration);

#endif
