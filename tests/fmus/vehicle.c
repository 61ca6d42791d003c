/* A point mass behind FMI 2 or 3, for Co-Simulation and Model Exchange. Macros switch on the
   faults that real exports have; tests/fmus/builder.py sets them. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { THROTTLE, BRAKE, SPEED, POSITION, V0, DRIVE, BRAKING, LAG, DRAG, GEAR, AXLES, COUNT };
enum { V, X, PUSH, STATES };
typedef struct {
    double p[COUNT], s[STATES], time, fading;
    double pipe[256];
    int running, resets, stuck, configuring, unstepped, misused, steps;
} Car;

static int instances, starts;

static void reset(Car *car) {
    Car fresh = {.p = {[DRIVE] = 3, [BRAKING] = 6, [GEAR] = 1, [AXLES] = 2}, .resets = car->resets + 1};
    fresh.s[V] = FIRST_SPEED;
    if (DIRTY_RESET && car->p[BRAKE] > 0) fresh.fading = 0.3;
    if (CRASH_AT_RESET && fresh.resets > CRASH_AT_RESET) abort();
    if (LEAK) memset(*(void *volatile *)&(void *){malloc(LEAK)}, 1, LEAK);
    *car = fresh;
}

static void *instantiate(const char *resources) {
    if (++instances > 1 && ONLY_ONCE) abort();
    if (resources && (strchr(resources, ' ') || strchr(resources, '%'))) abort();
    if (UNLICENSED) return fputs("No module named 'tyres'\n", stderr), NULL;
    if (CHATTY) {
        puts("hello"), fflush(stdout);
        fclose(fopen("vehicle.log", "w"));
    }
    Car *car = calloc(1, sizeof(Car));
    reset(car);
    return car;
}

static int begin(Car *car) {
    if (START == BEFORE) car->s[V] = car->p[V0] / START_UNIT;
    if (DIRTY_PROCESS && starts++) car->fading = 0.3;
    if (NOISY) car->fading = getpid() % 1000 / 5000.0;
    car->running = 1;
    return 0;
}

static void slopes(Car *car, const double *s, double *d) {
    double *p = car->p, brake = DEAD_STEPS ? car->pipe[(car->steps - DEAD_STEPS) & 255] : p[BRAKE];
    double wanted = p[GEAR] * p[THROTTLE] / FULL * p[DRIVE] - brake / FULL * p[BRAKING];
    wanted *= p[AXLES] / 2;
    d[PUSH] = p[LAG] > 0 ? (wanted - s[PUSH]) / p[LAG] : 0;
    d[V] = (p[LAG] > 0 ? s[PUSH] : wanted) * (1 - car->fading) - p[DRAG];
    if (HALF_AFTER && car->stuck) d[V] /= 2;
    if (FRICTION == SMOOTH && d[V] < 0) d[V] *= tanh(s[V] / 0.001);
    if (FRICTION == DRY && d[V] < 0) d[V] *= s[V] > 0 ? 1 : -1;
    if (!FRICTION && !REVERSES && s[V] <= 0 && d[V] < 0) d[V] = 0;
    d[X] = s[V];
}

static int misbehave(Car *car) {
    double speed = car->s[V], brake = car->p[BRAKE] / FULL;
    if (!FAULT || speed < 3.2 || speed > 3.3 || brake < 0.4 || brake > 0.7) return 0;
    if (getenv("VEHICLE_IS_MENDED")) return 0;
    if (FAULT == CRASH) *(volatile int *)0 = 1;
    while (FAULT == HANG) sleep(1);
    if (FAULT == NOT_A_NUMBER) car->s[X] = NAN;
    return FAULT == REFUSE || FAULT == TERMINATE;
}

static int step(Car *car, double time, double duration) {
    double h = EULER ? duration : FIXED_STEP ? FIXED_STEP : duration / 10, d[STATES];
    int is_off_step = FIXED_STEP && fabs(remainder(duration, FIXED_STEP)) > 1e-9;
    if (misbehave(car) || car->misused || (ON_OTHER_STEPS == REFUSE && is_off_step)) return 3;
    car->unstepped = 0;
    if (ON_OTHER_STEPS == WAIT && is_off_step) return 1;
    if (ON_OTHER_STEPS == TAKE_ONE) time = car->time, duration = h;
    for (; car->time + h <= time + duration + 1e-9; car->time += h) {
        double before = car->s[V];
        car->pipe[car->steps & 255] = car->p[BRAKE];
        slopes(car, car->s, d);
        for (int i = 0; i < STATES; i++) car->s[i] += h * d[i];
        if (!REVERSES && car->s[V] < 0) car->s[V] = 0;
        if (!EULER) car->s[X] += h * (car->s[V] - before) / 2;
        car->steps++;
    }
    return 0;
}

static double get(Car *car, unsigned i) {
    if (car->unstepped) return NAN; /* no get may follow a set before the next step */
    if (LATE_OUTPUTS && car->time == 0 && (i == SPEED || i == POSITION)) return 0;
    return i == SPEED ? car->s[V] * SPEED_UNIT : i == POSITION ? 100 * ODOMETER + car->s[X] : car->p[i];
}

static void set(Car *car, unsigned i, double value) {
    car->p[i] = value;
    car->unstepped = car->running && !MODEL_EXCHANGE;
    car->misused |= (i == AXLES) != car->configuring;
    if (i == V0 && START == AFTER && car->running) car->s[V] = value / START_UNIT;
}

#define EACH(statement) { for (size_t i = 0; i < n; i++) statement; return 0; }
#define FMI(name) GLUE(PREFIX, name)
#define GLUE(a, b) PASTE(a, b)
#define PASTE(a, b) a##b
#define FMI2_FUNCTION_PREFIX SOURCE_PREFIX
#define FMI3_FUNCTION_PREFIX SOURCE_PREFIX
#if !PREFIXED
#undef FMI2_FUNCTION_PREFIX
#undef FMI3_FUNCTION_PREFIX
#endif

static int events(Car *car) {
    if (HALF_AFTER && car->time >= HALF_AFTER) car->stuck = 1;
    if (!FRICTION && !REVERSES && car->s[V] < 0) car->s[V] = 0;
    return HALF_AFTER && !car->stuck;
}

#if VERSION == 2
#include "fmi2Functions.h"
#define PREFIX fmi2
typedef fmi2Status Status;
typedef fmi2Boolean Flag;
static fmi2CallbackLogger logger;
static Flag logs;

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, Flag visible, Flag logging) {
    logger = callbacks->logger, logs = logging;
    return instantiate(resources);
}
Status fmi2SetupExperiment(void *c, Flag a, double b, double t, Flag d, double e) { return 0; }
Status fmi2EnterInitializationMode(void *c) { return 0; }
Status fmi2GetReal(void *c, const unsigned r[], size_t n, double v[]) EACH(v[i] = get(c, r[i]))
Status fmi2SetReal(void *c, const unsigned r[], size_t n, const double v[]) EACH(set(c, r[i], v[i]))
Status fmi2GetInteger(void *c, const unsigned r[], size_t n, int v[]) EACH(v[i] = get(c, r[i]))
Status fmi2SetInteger(void *c, const unsigned r[], size_t n, const int v[]) EACH(set(c, r[i], v[i]))
Status fmi2GetDerivatives(void *c, double d[], size_t n) { slopes(c, ((Car *)c)->s, d); return 0; }
Status fmi2DoStep(void *c, double time, double duration, Flag final) {
    Status status = step(c, time, duration);
    if (status && logs) logger(NULL, "vehicle", status, "error", "%s is too hot", "the brake");
    return status;
}
Status fmi2NewDiscreteStates(void *c, fmi2EventInfo *info) {
    *info = (fmi2EventInfo){.nextEventTimeDefined = events(c), .nextEventTime = HALF_AFTER};
    return 0;
}
#else
#include "fmi3Functions.h"
#define PREFIX fmi3
typedef fmi3Status Status;
typedef fmi3Boolean Flag;

void *fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, Flag a,
                                  Flag b, Flag c, Flag d, const unsigned r[], size_t n, void *e,
                                  fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback f) {
    return instantiate(resources);
}
void *fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, Flag a,
                                   Flag b, void *e, fmi3LogMessageCallback log) {
    return instantiate(resources);
}
Status fmi3EnterInitializationMode(void *c, Flag a, double b, double t, Flag d, double e) { return 0; }
Status fmi3EnterConfigurationMode(void *c) { ((Car *)c)->configuring = 1; return 0; }
Status fmi3ExitConfigurationMode(void *c) { return ((Car *)c)->configuring = 0; }
Status fmi3GetFloat64(void *c, const unsigned r[], size_t n, double v[], size_t m) EACH(v[i] = get(c, r[i]))
Status fmi3SetFloat64(void *c, const unsigned r[], size_t n, const double v[], size_t m) EACH(set(c, r[i], v[i]))
Status fmi3GetFloat32(void *c, const unsigned r[], size_t n, float v[], size_t m) EACH(v[i] = get(c, r[i]))
Status fmi3SetFloat32(void *c, const unsigned r[], size_t n, const float v[], size_t m) EACH(set(c, r[i], v[i]))
Status fmi3GetInt32(void *c, const unsigned r[], size_t n, int v[], size_t m) EACH(v[i] = get(c, r[i]))
Status fmi3SetInt32(void *c, const unsigned r[], size_t n, const int v[], size_t m) EACH(set(c, r[i], v[i]))
Status fmi3GetContinuousStateDerivatives(void *c, double d[], size_t n) { slopes(c, ((Car *)c)->s, d); return 0; }
Status fmi3DoStep(void *c, double time, double duration, Flag final, Flag *event, Flag *terminate,
                  Flag *early, double *reached) {
    *terminate = step(c, time, duration) > 1;
    *event = *early = 0, *reached = ((Car *)c)->time;
    return 0;
}
Status fmi3UpdateDiscreteStates(void *c, Flag *again, Flag *terminate, Flag *nominals, Flag *values,
                                Flag *timed, double *time) {
    *again = *terminate = *nominals = 0, *values = 1, *timed = events(c), *time = HALF_AFTER;
    return 0;
}
#endif

void FMI(FreeInstance)(void *c) { free(c); }
Status FMI(Reset)(void *c) { reset(c); return NO_RESET ? 3 : 0; }
Status FMI(ExitInitializationMode)(void *c) { return begin(c); }
Status FMI(EnterEventMode)(void *c) { return 0; }
Status FMI(EnterContinuousTimeMode)(void *c) { return 0; }
Status FMI(SetTime)(void *c, double time) { ((Car *)c)->time = time; return 0; }
Status FMI(GetContinuousStates)(void *c, double x[], size_t n) EACH(x[i] = ((Car *)c)->s[i])
Status FMI(SetContinuousStates)(void *c, const double x[], size_t n) EACH(((Car *)c)->s[i] = x[i])
Status FMI(GetEventIndicators)(void *c, double z[], size_t n) EACH(z[i] = ((Car *)c)->s[V])
Status FMI(CompletedIntegratorStep)(void *c, Flag final, Flag *event, Flag *terminate) {
    *event = *terminate = 0;
    return 0;
}
