/* Trackers for test_own_trackers.py. */
#include <signal.h>
#include <stdio.h>

#include "pvemu_tracker.h"

#ifdef _WIN32
#include <windows.h>
#define CRASH() TerminateProcess(GetCurrentProcess(), STATUS_STACK_OVERFLOW)
#else
#define CRASH() raise(SIGKILL)
#endif

static int calls;

PVEMU_TRACKER double count(double t, double v, double i, const pvemu_settings *settings)
{
    return pvemu_option(settings, "base", 0) + settings->step + calls++;
}

PVEMU_TRACKER double crash(double t, double v, double i, const pvemu_settings *settings)
{
    printf("about to crash\n");
    if (t > 0)
        CRASH();
    return v;
}
