/* The FMI 2.0 Co-Simulation interface of the reference car. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "car.h"
#include "fmi2Functions.h"

#define GUID "{6f1d0c52-3b7e-4a59-9c44-0e8a7d25b913}"

typedef struct {
    Car car;
    int running;
    fmi2CallbackFunctions callbacks;
    char name[64];
} Instance;

static fmi2Status refuse(fmi2Component component, const char *why) {
    Instance *instance = component;
    if (instance->callbacks.logger)
        instance->callbacks.logger(instance->callbacks.componentEnvironment, instance->name,
                                   fmi2Error, "logStatusError", why);
    return fmi2Error;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging) {
    if (type != fmi2CoSimulation || !name || !guid || strcmp(guid, GUID) != 0) return NULL;
    Instance *instance = calloc(1, sizeof(Instance));
    if (!instance) return NULL;
    if (callbacks) memcpy(&instance->callbacks, callbacks, sizeof *callbacks);
    strncpy(instance->name, name, sizeof instance->name - 1);
    car_reset(&instance->car);
    return instance;
}

void fmi2FreeInstance(fmi2Component component) { free(component); }

fmi2Status fmi2Reset(fmi2Component component) {
    Instance *instance = component;
    car_reset(&instance->car);
    instance->running = 0;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component component) {
    Instance *instance = component;
    if (!car_parameters_are_valid(&instance->car))
        return refuse(component, "a parameter is negative, or otherwise out of range");
    car_start(&instance->car);
    instance->running = 1;
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component component, const fmi2ValueReference references[], size_t count,
                       fmi2Real values[]) {
    Instance *instance = component;
    if (!instance->running) car_start(&instance->car);
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= VARIABLE_COUNT) return refuse(component, "unknown value reference");
        values[i] = instance->car.value[references[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component component, const fmi2ValueReference references[], size_t count,
                       const fmi2Real values[]) {
    Instance *instance = component;
    for (size_t i = 0; i < count; i++) {
        int is_input = references[i] <= STEERING || references[i] == SLOPE;
        int is_parameter = references[i] >= START_X && references[i] < VARIABLE_COUNT;
        if (!is_input && !(is_parameter && !instance->running))
            return refuse(component, "this variable cannot be set now");
        if (!isfinite(values[i])) return refuse(component, "a value is not finite");
        instance->car.value[references[i]] = values[i];
    }
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component component, fmi2Real time, fmi2Real step, fmi2Boolean final) {
    Instance *instance = component;
    if (!instance->running) return refuse(component, "the car is not initialised");
    if (!(step > 0.0 && step < 1e6)) return refuse(component, "the step is out of range");
    car_advance(&instance->car, step);
    return fmi2OK;
}

/* The standard demands every other function too, whether or not a model has a use for it. */
#define NOTHING_TO_DO(name, ...) \
    fmi2Status name(fmi2Component component, ##__VA_ARGS__) { return fmi2OK; }
#define NO_SUCH_VARIABLES(name, values) \
    fmi2Status name(fmi2Component component, const fmi2ValueReference r[], size_t count, values) { \
        return count ? refuse(component, "the car has only real variables") : fmi2OK; \
    }
#define UNSUPPORTED(name, ...) \
    fmi2Status name(fmi2Component component, ##__VA_ARGS__) { \
        return refuse(component, #name " is not supported"); \
    }
#define NO_STATUS(name, type) \
    fmi2Status name(fmi2Component component, const fmi2StatusKind kind, type *value) { \
        return fmi2Discard; \
    }

NOTHING_TO_DO(fmi2SetDebugLogging, fmi2Boolean on, size_t count, const fmi2String categories[])
NOTHING_TO_DO(fmi2SetupExperiment, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
              fmi2Boolean has_stop, fmi2Real stop)
NOTHING_TO_DO(fmi2EnterInitializationMode)
NOTHING_TO_DO(fmi2Terminate)
NO_SUCH_VARIABLES(fmi2GetInteger, fmi2Integer values[])
NO_SUCH_VARIABLES(fmi2GetBoolean, fmi2Boolean values[])
NO_SUCH_VARIABLES(fmi2GetString, fmi2String values[])
NO_SUCH_VARIABLES(fmi2SetInteger, const fmi2Integer values[])
NO_SUCH_VARIABLES(fmi2SetBoolean, const fmi2Boolean values[])
NO_SUCH_VARIABLES(fmi2SetString, const fmi2String values[])
UNSUPPORTED(fmi2GetFMUstate, fmi2FMUstate *state)
UNSUPPORTED(fmi2SetFMUstate, fmi2FMUstate state)
UNSUPPORTED(fmi2FreeFMUstate, fmi2FMUstate *state)
UNSUPPORTED(fmi2SerializedFMUstateSize, fmi2FMUstate state, size_t *size)
UNSUPPORTED(fmi2SerializeFMUstate, fmi2FMUstate state, fmi2Byte bytes[], size_t size)
UNSUPPORTED(fmi2DeSerializeFMUstate, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state)
UNSUPPORTED(fmi2GetDirectionalDerivative, const fmi2ValueReference unknown[], size_t unknowns,
            const fmi2ValueReference known[], size_t knowns, const fmi2Real seed[], fmi2Real out[])
UNSUPPORTED(fmi2SetRealInputDerivatives, const fmi2ValueReference references[], size_t count,
            const fmi2Integer orders[], const fmi2Real values[])
UNSUPPORTED(fmi2GetRealOutputDerivatives, const fmi2ValueReference references[], size_t count,
            const fmi2Integer orders[], fmi2Real values[])
UNSUPPORTED(fmi2CancelStep)
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetRealStatus, fmi2Real)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetBooleanStatus, fmi2Boolean)
NO_STATUS(fmi2GetStringStatus, fmi2String)
