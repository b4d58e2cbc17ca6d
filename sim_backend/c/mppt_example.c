/* Perturb and observe, as firmware would have it. pvemu_tracker.h says how to build and use it. */
#include <stdio.h>

#include "pvemu_tracker.h"

static double reference, last_power;
static double direction = -1.0;

PVEMU_TRACKER double mppt_update(double time, double voltage, double current,
                                 const pvemu_settings *settings)
{
    double power = voltage * current;

    if (time == 0) {
        reference = pvemu_option(settings, "start_fraction", 0.85) * voltage;
        printf("mppt: Voc is %.1f V, starting at %.1f V\n", voltage, reference);
        return reference;
    }
    if (current <= 0 || reference >= settings->v_max)
        direction = -1.0;
    else if (reference <= settings->v_min)
        direction = 1.0;
    else if (power < last_power)
        direction = -direction;
    last_power = power;
    reference += direction * settings->step;
    return reference;
}
