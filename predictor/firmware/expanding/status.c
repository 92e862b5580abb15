/* The statuses in words. */

const char *ephemcast_status_text(ephemcast_status status)
{
    static const char *const texts[] = {
        [EPHEMCAST_OK] = "ok",
        [EPHEMCAST_NOT_READY] = "not ready yet",
        [EPHEMCAST_NOT_A_SEED] = "not a seed",
        [EPHEMCAST_DAMAGED] = "damaged or cut short",
        [EPHEMCAST_NEWER] = "of a later version than this library",
        [EPHEMCAST_TOO_EARLY] = "the time is too early",
        [EPHEMCAST_EXPIRED] = "the time is too late",
        [EPHEMCAST_NO_SATELLITE] = "no satellite",
        [EPHEMCAST_STALE_ORBIT] = "the orbit is damaged, or of another seed",
        [EPHEMCAST_NO_SET] = "no GPS set can hold that",
        [EPHEMCAST_WITHDRAWN] = "withdrawn by then",
        [EPHEMCAST_BAD_INPUT] = "impossible input",
        [EPHEMCAST_BAD_PARITY] = "the parity check fails",
        [EPHEMCAST_BUSY] = "earlier work is unfinished",
        [EPHEMCAST_NO_ROOM] = "no room",
        [EPHEMCAST_STORAGE_FAILED] = "the storage failed",
        [EPHEMCAST_UNHEALTHY] = "unhealthy or inaccurate, by its own word",
        [EPHEMCAST_ORBIT_IN_DOUBT] = "its orbit has changed",
        [EPHEMCAST_CLOCK_IN_DOUBT] = "its clock has jumped",
        [EPHEMCAST_PRN_MOVED] = "another PRN was heard on its orbit",
        [EPHEMCAST_UNHEARD] = "not heard in the 14 days before",
        [EPHEMCAST_UNCHECKED] = "too few ranges to check",
        [EPHEMCAST_BAD_FIX] = "the ranges disagree",
    };
    return (size_t)status < sizeof texts / sizeof *texts ? texts[status] : "unknown status";
}
