/* ephemcast: predicted GNSS orbits and clocks in a device. ephemcast.h describes the interface.
 *
 * A seed is fitted through exactly this model, so no force may be changed or left out. Those that are large are
 * computed in double precision, and the rest in single, which a Cortex-M4F has in hardware.
 *
 * The library is one unit of compilation, and each part uses only those before it. `ephemcast firmware` joins them.
 * "M&G" is Montenbruck and Gill, Satellite Orbits (2000).
 */
#include "ephemcast.h"

#include <math.h>

/* From a seed to positions, clocks and GPS sets. */
#include "expanding/constants.c"
#include "expanding/vectors.c"
#include "expanding/bits.c"
#include "expanding/layout.c"
#include "expanding/environment.c"
#include "expanding/gravitation.c"
#include "expanding/shadow.c"
#include "expanding/radiation.c"
#include "expanding/integrator.c"
#include "expanding/seed.c"
#include "expanding/orbit.c"
#include "expanding/prediction.c"
#include "expanding/elements.c"
#include "expanding/triangles.c"
#include "expanding/gps_fit.c"
#include "expanding/gps_set.c"
#include "expanding/status.c"

#ifdef EPHEMCAST_ASSIST
#include "ephemcast_assist.h"

/* What the parts below share. */
#include "common/packing.c"
#include "common/algebra.c"
#include "common/kepler.c"
#include "common/starter.c"
#include "common/subframes.c"

/* The Kalman filters of an orbit and of a clock, and their models. */
#include "estimating/series_tables.c"
#include "estimating/sky.c"
#include "estimating/tuning.c"
#include "estimating/broadcast.c"
#include "estimating/orbit_filter.c"
#include "estimating/ocean_tide.c"
#include "estimating/partials.c"
#include "estimating/carrying.c"
#include "estimating/observation.c"
#include "estimating/orientation.c"
#include "estimating/clock_bank.c"
#include "estimating/clock_readings.c"
#include "estimating/accuracy.c"

/* From ephemerides to the stored state, and from that to a seed. */
#include "assisting/memory.c"
#include "assisting/store.c"
#include "assisting/screening.c"
#include "assisting/hearing.c"
#include "assisting/seed_record.c"
#include "assisting/seeding.c"
#include "assisting/assistant.c"

/* From waking to a checked fix. */
#include "serving/waypoints.c"
#include "serving/waking.c"
#include "serving/ubx.c"
#include "serving/residuals.c"
#endif
