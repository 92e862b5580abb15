/* A receiver that assists itself, with files for its radio and its flash.
 *
 *     make assist
 *     ./assist STATE [FILE.lnav...] [--seed OUT.seed] [--at GPS_SECONDS]
 *
 * It hears the subframes of each file into STATE, which is made if need be. The seed serves for 15 days from the last
 * hearing, or from --at. `ephemcast convert` turns any navigation file into an .lnav file.
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ephemcast_assist.h"

enum { SATELLITES = 32, LEAP_SECONDS = 18, SEED_DAYS = 15, LONGEST_LINE = 256, BAD_DATA = 1, BAD_USAGE = 2 };

static ephemcast_assistant assistant;

static int fail(const char *path, const char *cause)
{
    fprintf(stderr, "%s: %s\n", path, cause);
    return BAD_DATA;
}

/* Here firmware would feed its watchdog between slices, or do them in its idle task. */
static ephemcast_status finish(ephemcast_status status)
{
    while (status == EPHEMCAST_NOT_READY)
        status = ephemcast_work(&assistant);
    return status;
}

/* ---- A file as flash, which is blank beyond its end ------------------------------------------------------------- */

static int read_flash(void *file, size_t offset, uint8_t *bytes, size_t size)
{
    memset(bytes, 0xFF, size);
    return fseek(file, (long)offset, SEEK_SET) || (fread(bytes, 1, size, file) < size && ferror((FILE *)file));
}

static int write_flash(void *file, size_t offset, const uint8_t *bytes, size_t size)
{
    return fseek(file, (long)offset, SEEK_SET) || fwrite(bytes, 1, size, file) < size || fflush(file);
}

/* A file that holds no satellite may be one whose first write was cut short. Text, or a seed, is someone's data. */
static int is_other_data(FILE *file)
{
    ephemcast_standing first;
    uint8_t head[4];
    if (ephemcast_review(&assistant, 0, 0, &first) == EPHEMCAST_OK || read_flash(file, 0, head, sizeof head))
        return 0;
    for (size_t k = 0; k < sizeof head; k++)
        if (head[k] != (uint8_t) "\211EPS"[k] && head[k] != 0xFF && head[k] != 0)
            return 1;
    return 0;
}

static int open_state(const char *path)
{
    FILE *file = fopen(path, "r+b");
    if (!file && errno == ENOENT)
        file = fopen(path, "w+b");
    if (!file)
        return fail(path, strerror(errno));
    const ephemcast_storage flash = {read_flash, write_flash, file, EPHEMCAST_STATE_BYTES(SATELLITES)};
    const ephemcast_status status = ephemcast_recall(&assistant, &flash, LEAP_SECONDS);
    if (status != EPHEMCAST_OK)
        return fail(path, ephemcast_status_text(status));
    return is_other_data(file) ? fail(path, "is not a state, and is left as it was") : 0;
}

/* ---- Hearing ---------------------------------------------------------------------------------------------------- */

typedef struct {
    unsigned prn, week;
    uint32_t words[10];
} row;

static int parse_row(const char *line, row *found)
{
    int length = 0;
    if (sscanf(line, " %*1[Gg]%2u %4u%n", &found->prn, &found->week, &length) != 2 || !strchr(" \t", line[length]))
        return 0;
    for (int k = 0; k < 10; k++) {
        unsigned long word;
        line += length;
        if (sscanf(line, "%8lx%n", &word, &length) != 1)
            return 0;
        found->words[k] = (uint32_t)word;
    }
    return found->prn >= 1 && found->prn <= SATELLITES;
}

/* A receiver knows the time. Here it is the week of the row, and the handover word's count. */
static double time_of(const row *sent)
{
    const uint32_t handover = sent->words[0] & 1 ? ~sent->words[1] : sent->words[1];
    const uint32_t count = handover >> 13 & 0x1FFFF;
    return 604800.0 * sent->week + 6.0 * (count ? count : 100800);
}

static ephemcast_status hear_row(const row *sent)
{
    static ephemcast_channel channels[SATELLITES];
    ephemcast_ephemeris ephemeris;
    const ephemcast_status status = ephemcast_decode(&channels[sent->prn - 1], 'G', sent->prn, sent->words, &ephemeris);
    if (status != EPHEMCAST_OK)
        return status;
    if ((sent->week - ephemeris.set.week) % 1024 > 1) /* no parity guards the row's week, which may have just turned */
        return EPHEMCAST_BAD_INPUT;
    return finish(ephemcast_hear(&assistant, &ephemeris, time_of(sent)));
}

static int hear_lines(const char *path, FILE *file)
{
    char line[LONGEST_LINE];
    unsigned long rows = 0, predicted_sets = 0, predicted_rows = 0, version = 1;
    for (unsigned long number = 1; fgets(line, sizeof line, file); number++) {
        const char *comment = strchr(line, '#');
        row sent;
        if (parse_row(line, &sent)) {
            /* To learn from predictions would be to listen to oneself. */
            const ephemcast_status status = predicted_rows ? EPHEMCAST_OK : hear_row(&sent);
            predicted_rows -= predicted_rows > 0;
            rows++;
            if (status == EPHEMCAST_STORAGE_FAILED)
                return fail(path, "the state cannot be written");
            if (status >= EPHEMCAST_DAMAGED && status < EPHEMCAST_UNHEALTHY)
                fprintf(stderr, "%s:%lu: %s; skipped\n", path, number, ephemcast_status_text(status));
        } else if (line[strspn(line, " \t\r\n")] && line + strspn(line, " \t") != comment) {
            if (!rows)
                break;
            fprintf(stderr, "%s:%lu: not a GPS satellite, a week and ten words; skipped\n", path, number);
        }
        if (comment && sscanf(comment, "# ephemcast LNAV %9lu", &version) == 1 && version != 1)
            return fail(path, ephemcast_status_text(EPHEMCAST_NEWER));
        if (comment && sscanf(comment, "# ephemcast: the next %9lu", &predicted_sets) == 1) {
            fprintf(stderr, "%s:%lu: %lu predicted ephemerides are passed over\n", path, number, predicted_sets);
            predicted_rows = 3 * predicted_sets;
        }
    }
    if (ferror(file))
        return fail(path, strerror(errno));
    return rows ? 0 : fail(path, "does not begin with a line of a GPS satellite, a week and ten words");
}

static int hear_file(const char *path)
{
    FILE *file = fopen(path, "r");
    if (!file)
        return fail(path, strerror(errno));
    const int failure = hear_lines(path, file);
    fclose(file);
    return failure;
}

/* ---- The seed --------------------------------------------------------------------------------------------------- */

static double last_hearing(void)
{
    ephemcast_standing each;
    double last = 0;
    for (unsigned index = 0; ephemcast_review(&assistant, index, 0, &each) == EPHEMCAST_OK; index++)
        last = each.heard > last ? each.heard : last;
    return last;
}

static void report(const char *state, double now)
{
    ephemcast_standing each;
    unsigned index = 0, offered = 0;
    for (; ephemcast_review(&assistant, index, now, &each) == EPHEMCAST_OK; index++) {
        if (each.status == EPHEMCAST_OK)
            offered++;
        else
            printf("%c%02u is left out: %s\n", each.system, each.prn, ephemcast_status_text(each.status));
    }
    printf("%s: %u satellites heard, %u to offer at GPS second %.0f\n", state, index, offered, now);
}

/* By way of a draft, so that a failure leaves the old seed. */
static int write_seed(const char *path, double now)
{
    static uint8_t bytes[EPHEMCAST_SEED_BYTES(SATELLITES)];
    char draft[FILENAME_MAX];
    size_t size = 0;
    const ephemcast_status status = finish(ephemcast_make_seed(&assistant, now, SEED_DAYS, bytes, sizeof bytes, &size));
    if (status != EPHEMCAST_OK)
        return fail(path, now > 0 ? ephemcast_status_text(status) : "nothing has been heard to make it from");
    if (snprintf(draft, sizeof draft, "%s.draft", path) >= (int)sizeof draft)
        return fail(path, "the name is too long");
    FILE *file = fopen(draft, "wb");
    if (!file)
        return fail(path, strerror(errno));
    const int is_short = fwrite(bytes, 1, size, file) < size;
    if (fclose(file) || is_short || rename(draft, path)) {
        fail(path, strerror(errno));
        remove(draft);
        return BAD_DATA;
    }
    printf("%s: %lu bytes\n", path, (unsigned long)size);
    return 0;
}

int main(int count, char **arguments)
{
    const char *seed = NULL;
    double now = 0;
    int paths = 0, is_understood = 1;
    for (int k = 1; k < count && is_understood; k++) {
        char *rest = NULL;
        if (!strcmp(arguments[k], "--seed") && k + 1 < count)
            seed = arguments[++k];
        else if (!strcmp(arguments[k], "--at") && k + 1 < count)
            is_understood = (now = strtod(arguments[++k], &rest)) > 0 && !*rest;
        else
            is_understood = (arguments[paths++] = arguments[k])[0] != '-';
    }
    if (!paths || !is_understood || (seed && !strcmp(seed, arguments[0]))) {
        fprintf(stderr, "usage: assist STATE [FILE.lnav...] [--seed OUT.seed] [--at GPS_SECONDS]\n");
        return BAD_USAGE;
    }

    int failure = open_state(arguments[0]);
    for (int k = 1; k < paths && !failure; k++)
        failure = hear_file(arguments[k]);
    if (failure)
        return failure;
    now = now > 0 ? now : last_hearing();
    report(arguments[0], now);
    return seed ? write_seed(seed, now) : 0;
}
