/* The interface between pvemu's simulated inverter and an MPP tracker written in C or C++.
 *
 * Build a shared library, and name it in the bench file:
 *
 *     cc -shared -fPIC -O2 -o libmppt.so mppt_example.c
 *
 *     [simulator]
 *     tracker = "libmppt.so:mppt_update"
 *     tracker_options = { step = 1.5 }
 *
 * Static variables are safe. Each input of the inverter runs its own copy of the library, which
 * is loaded anew each time that input starts.
 */
#ifndef PVEMU_TRACKER_H
#define PVEMU_TRACKER_H

#include <string.h>

typedef struct {
    double v_min, v_max; /* V: the MPP window, to which the inverter holds the reference */
    double step;         /* V */
    double rate;         /* calls per second */
    double voltage;      /* V, for a tracker that holds one */
    double scan_period;  /* s */
    int option_count;    /* the bench's tracker_options; read them with pvemu_option */
    const char *const *option_names;
    const double *option_values;
} pvemu_settings;

/* The value of this key in tracker_options, or `fallback` if the bench does not give it. */
static inline double pvemu_option(const pvemu_settings *settings, const char *name, double fallback)
{
    for (int k = 0; k < settings->option_count; k++)
        if (strcmp(settings->option_names[k], name) == 0)
            return settings->option_values[k];
    return fallback;
}

#ifdef __cplusplus
#define PVEMU_LINKAGE extern "C"
#else
#define PVEMU_LINKAGE
#endif

#ifdef _WIN32
#define PVEMU_TRACKER PVEMU_LINKAGE __declspec(dllexport)
#else
#define PVEMU_TRACKER PVEMU_LINKAGE __attribute__((visibility("default")))
#endif

/* Returns the next voltage reference in V. Your function may have any name.
 *
 * `time` is in seconds since the inverter started. `voltage` and `current` are what it measures,
 * in V and A. The first call has time == 0 and comes at open circuit. No call comes while the
 * inverter limits its power or its current.
 */
PVEMU_TRACKER double mppt_update(double time, double voltage, double current,
                                 const pvemu_settings *settings);

#endif
