/* An FMU of FMI 2 or 3 that refuses any call that the standard does not allow in its state.

   x' = -rate * gear * x + u + push + on + ramp * t + (the number in the resource `table`)

   x jumps by 1 at `kick_at`, and with model exchange also when it falls to `bottom`. At
   `trouble_at` it does what `trouble` says. The builder defines VERSION, ONCE, VARIES, UNLICENSED,
   the value references, and the arrays of their TYPES, STARTS and ROLES. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { OK, WARNING, DISCARD, ERROR, FATAL, TERMINATE, EARLY, STUCK };
enum { NEW = 1, CONFIGURING = 2, STARTING = 4, EVENT = 8, MOVING = 16, ENDED = 32, BROKEN = 64 };

typedef struct {
    double v[COUNT][4], time, stop, step, offset;
    char text[COUNT][512], resources[512];
    int state, exchange, events, early, logging, kicked;
    void *environment;
    void (*log)();
} Lag;

#define V(name) m->v[name][0]
#define SIZE(name) ((name) == X || (name) == U ? (int)V(N) : 1)
#define EACH for (int k = 0; k < SIZE(X); k++)
#define IN(states) Lag *m = c; if (!(m->state & (states))) return say(m, ERROR, __func__)

static int say(Lag *m, int status, const char *what) {
    typedef void Log2(void *, const char *, int, const char *, const char *, ...);
    typedef void Log3(void *, int, const char *, const char *);
    if (m->logging && VERSION == 2) ((Log2 *)m->log)(m->environment, "lag", status, "", "%s", what);
    if (m->logging && VERSION == 3) ((Log3 *)m->log)(m->environment, status, "", what);
    if (status >= ERROR) m->state = BROKEN;
    return status;
}

static void note(Lag *m, const char *what, double value) {
    FILE *file = *m->text[TRACE] ? fopen(m->text[TRACE], "a") : NULL;
    if (file) fprintf(file, "%s %g\n", what, value), fclose(file);
}

static Lag *create(const char *resources, int exchange, int logging, void *environment, void *log) {
    static Lag only;
    Lag *m = ONCE ? &only : malloc(sizeof(Lag));
    *m = (Lag){.state = NEW, .exchange = exchange, .events = exchange, .logging = logging,
               .environment = environment, .log = log};
    for (int r = 0; r < COUNT; r++) for (int k = 0; k < 4; k++) m->v[r][k] = STARTS[r];
    strcpy(m->resources, resources);
    return UNLICENSED ? (say(m, ERROR, "no licence"), NULL) : m;
}

static int may_set(Lag *m, unsigned r) {
    switch (ROLES[r]) {
    case 's': return m->state == CONFIGURING;
    case 'e': return m->state & (NEW | STARTING);
    case 'd': return m->state & (NEW | STARTING | (m->events ? EVENT : MOVING));
    case 'i': return m->state & (NEW | STARTING | EVENT | MOVING);
    default: return 0;
    }
}

static int started(Lag *m) {
    char path[1100];
    sprintf(path, "%s/%s", m->resources, m->text[TABLE]);
    FILE *file = *m->text[TABLE] ? fopen(path, "r") : NULL;
    if (file) fscanf(file, "%lf", &m->offset), fclose(file);
    note(m, "start", m->time), note(m, "stop", m->stop), note(m, "tolerance", V(TOLERANCE));
    m->state = m->events ? EVENT : MOVING;
    return OK;
}

static double drive(Lag *m, int k) { return m->v[U][k] + V(PUSH) + V(ON) + m->offset; }
static int due(Lag *m, int name) { return m->time > V(name) - 1e-12; }

static void move_to(Lag *m, double end) {
    double a = V(RATE) * V(GEAR), keep = exp(-a * (end - m->time));
    EACH {
        double level = drive(m, k) / a - V(RAMP) / a / a, slope = V(RAMP) / a;
        m->v[X][k] = level + slope * end + keep * (m->v[X][k] - level - slope * m->time);
    }
    m->time = end;
}

/* Tells whether it asks to terminate. */
static int update(Lag *m) {
    if (!m->kicked && due(m, KICK_AT)) V(X) += 1, m->kicked = 1;
    if (V(X) <= V(BOTTOM)) V(X) += 1;
    if (V(TROUBLE) != TERMINATE || !due(m, TROUBLE_AT)) return 0;
    return say(m, OK, "the tank is empty"), 1;
}

static double next_event(Lag *m) {
    return fmin(m->kicked ? 1e9 : V(KICK_AT), V(TROUBLE) == TERMINATE ? V(TROUBLE_AT) : 1e9);
}

static int step(Lag *m, double t, double h, int *event, int *ends, int *early) {
    if (fabs(t - m->time) > 1e-9 || h <= 0 || t + h > m->stop) return say(m, ERROR, "wrong time");
    if (!VARIES && m->step && h != m->step) return say(m, ERROR, "the step has varied");
    m->step = h;
    int trouble = t + h > V(TROUBLE_AT) + 1e-12 ? V(TROUBLE) : OK;
    if (trouble == STUCK) return *early = 1, OK;
    if (trouble == EARLY) return move_to(m, V(TROUBLE_AT)), V(TROUBLE) = OK, *early = 1, OK;
    if (trouble && trouble <= FATAL && say(m, trouble, "100% too hot") > WARNING) return trouble;
    if (next_event(m) < t + h + 1e-12) {
        move_to(m, next_event(m));
        if (m->events) return *event = *early = 1, OK;
        if ((*ends = update(m))) return *early = m->early, OK;
    }
    return move_to(m, t + h), OK;
}

#define JOIN(version, name) fmi##version##name
#define NAME(version, name) JOIN(version, name)
#define FMI(name) NAME(VERSION, name)

#if VERSION == 2
#define COUNTED
#define TOTAL count
#else
#define COUNTED , size_t total
#define TOTAL total
#endif

#define ACCESS(Type, type) \
    int FMI(Get##Type)(void *c, unsigned *r, size_t count, type *values COUNTED) { \
        IN(STARTING | EVENT | MOVING); \
        size_t at = 0; \
        V(POSITIVE) = V(X) > 0; \
        for (size_t i = 0; i < count; i++) { \
            if (strcmp(TYPES[r[i]], #Type)) return say(m, ERROR, "wrong type"); \
            for (int k = 0; k < SIZE(r[i]); k++) values[at++] = m->v[r[i] == Y ? X : r[i]][k]; \
        } \
        return at == TOTAL ? OK : say(m, ERROR, "wrong size"); \
    } \
    int FMI(Set##Type)(void *c, unsigned *r, size_t count, type *values COUNTED) { \
        IN(~BROKEN); \
        size_t at = 0; \
        for (size_t i = 0; i < count; i++) { \
            if (strcmp(TYPES[r[i]], #Type) || !may_set(m, r[i])) return say(m, ERROR, "read-only"); \
            for (int k = 0; k < SIZE(r[i]); k++) m->v[r[i]][k] = values[at++]; \
        } \
        return at == TOTAL ? OK : say(m, ERROR, "wrong size"); \
    }

int FMI(SetString)(void *c, unsigned *r, size_t count, const char **values) {
    IN(NEW);
    return strcpy(m->text[*r], *values), OK;
}
int FMI(ExitInitializationMode)(void *c) { IN(STARTING); return started(m); }
int FMI(EnterEventMode)(void *c) { IN(((Lag *)c)->events * MOVING); return m->state = EVENT, OK; }
int FMI(EnterContinuousTimeMode)(void *c) { IN(EVENT); return m->state = MOVING, OK; }
int FMI(SetTime)(void *c, double t) { IN(EVENT | MOVING); return m->time = t, OK; }
int FMI(SetContinuousStates)(void *c, double *x) { IN(MOVING); EACH m->v[X][k] = x[k]; return OK; }
int FMI(GetContinuousStates)(void *c, double *x) { IN(~BROKEN); EACH x[k] = m->v[X][k]; return OK; }
int FMI(GetNominalsOfContinuousStates)(void *c, double *x) { IN(~BROKEN); EACH x[k] = 1; return OK; }
int FMI(GetEventIndicators)(void *c, double *z) { IN(~BROKEN); return *z = V(X) - V(BOTTOM), OK; }
int FMI(CompletedIntegratorStep)(void *c) { IN(MOVING); return OK; }
int FMI(Terminate)(void *c) {
    note(c, "terminate", ((Lag *)c)->time);
    IN(EVENT | MOVING);
    return m->state = ENDED, OK;
}
void FMI(FreeInstance)(Lag *m) {
    note(m, "free", m->time);
    if (!ONCE) free(m);
}

static int derivatives(void *c, double *dx) {
    IN(MOVING);
    if (V(TROUBLE) == ERROR && due(m, TROUBLE_AT)) return say(m, ERROR, "100% too hot");
    EACH dx[k] = -V(RATE) * V(GEAR) * m->v[X][k] + drive(m, k) + V(RAMP) * m->time;
    return OK;
}

#if VERSION == 2

ACCESS(Real, double) ACCESS(Integer, int) ACCESS(Boolean, int)

void *fmi2Instantiate(char *name, int type, char *guid, char *uri, void **calls, int seen, int log) {
    return create(uri + strlen("file://"), type == 0, log, calls[4], calls[0]);
}
int fmi2SetupExperiment(void *c, int has, double tolerance, double start, int stops, double stop) {
    IN(NEW);
    return V(TOLERANCE) = has * tolerance, m->time = start, m->stop = stops ? stop : 1e9, OK;
}
int fmi2EnterInitializationMode(void *c) { IN(NEW); return m->state = STARTING, OK; }
int fmi2DoStep(void *c, double t, double h) {
    IN(MOVING);
    int event = 0, ends = 0, early = 0, status = step(m, t, h, &event, &ends, &early);
    return ends ? DISCARD : status;
}
int fmi2GetBooleanStatus(Lag *m, int kind, int *ends) { return *ends = V(TROUBLE) == TERMINATE, OK; }
int fmi2GetRealStatus(Lag *m, int kind, double *time) { return *time = m->time, OK; }
int fmi2GetDerivatives(void *c, double *dx) { return derivatives(c, dx); }
typedef struct { int again, ends, nominals, values, planned; double when; } Events;
int fmi2NewDiscreteStates(void *c, Events *events) {
    IN(EVENT);
    int ends = update(m);
    return *events = (Events){V(TROUBLE) == STUCK, ends, 0, 1, 1, next_event(m)}, OK;
}

#else

typedef _Bool Flag;
ACCESS(Float64, double) ACCESS(Float32, float) ACCESS(Boolean, Flag)
ACCESS(Int8, signed char) ACCESS(Int64, long long) ACCESS(UInt64, unsigned long long)

void *fmi3InstantiateCoSimulation(char *name, char *token, char *resources, Flag seen, Flag logging,
                                  Flag events, Flag early, void *required, size_t count,
                                  void *environment, void *log) {
    Lag *m = create(resources, 0, logging, environment, log);
    if (m) m->events = events, m->early = early;
    return m;
}
void *fmi3InstantiateModelExchange(char *name, char *token, char *resources, Flag seen,
                                   Flag logging, void *environment, void *log) {
    return create(resources, 1, logging, environment, log);
}
int fmi3EnterConfigurationMode(void *c) { IN(NEW); return m->state = CONFIGURING, OK; }
int fmi3ExitConfigurationMode(void *c) { IN(CONFIGURING); return m->state = NEW, OK; }
int fmi3EnterInitializationMode(void *c, Flag has, double tolerance, double start, Flag stops,
                                double stop) {
    IN(NEW);
    V(TOLERANCE) = has * tolerance, m->time = start, m->stop = stops ? stop : 1e9;
    return m->state = STARTING, OK;
}
int fmi3EnterStepMode(void *c) { IN(EVENT); return m->state = MOVING, OK; }
int fmi3DoStep(void *c, double t, double h, Flag forward, Flag *has_event, Flag *terminates,
               Flag *is_early, double *reached) {
    IN(MOVING);
    int event = 0, ends = 0, early = 0, status = step(m, t, h, &event, &ends, &early);
    return *has_event = event, *terminates = ends, *is_early = early, *reached = m->time, status;
}
int fmi3GetContinuousStateDerivatives(void *c, double *dx) { return derivatives(c, dx); }
int fmi3UpdateDiscreteStates(void *c, Flag *again, Flag *ends, Flag *nominals, Flag *values,
                             Flag *planned, double *when) {
    IN(EVENT);
    /* With co-simulation it returns early at its events, and does not announce them. */
    *ends = update(m), *planned = m->exchange, *when = next_event(m);
    return *again = V(TROUBLE) == STUCK && m->exchange, OK;
}

#endif
