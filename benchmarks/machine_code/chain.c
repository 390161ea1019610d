/* The integer chain in C, only as a yardstick for the assembly. It gives the same words.
 *
 * x holds the codes and y the codes without their bias. Both point at the block's first sample,
 * with their history before it.
 */
#include <stdint.h>

enum { CLIPPED = 1, NEGATIVE = 4, MAX_CODE = 4095, MAX_AMPLITUDE = (1 << 26) - 1, CHUNK = 64 };
enum { NO_OFFSET = 4 };

struct state {
    int64_t sum;
    int32_t count, due, decimate, lag, bias_lag, x_first, y_first, lowest, unclipped, gain, shift;
    int32_t clip_count, biased_left;
    struct resonator {
        int32_t drive, drive_shift, damping, damping_shift, spring, spring_shift;
        int32_t input, velocity, position;
    } band[2];
    uint8_t offsets[1024];
    uint16_t clips[];
};

static inline __attribute__((always_inline)) uint32_t word_of(
    int64_t sum, const uint16_t *table, int32_t gain, int32_t shift)
{
    if (sum <= 0)
        return sum ? NEGATIVE : 0;
    for (; sum >> 30; shift--)
        sum >>= 2;
    uint32_t mantissa = sum;
    if (!(mantissa >> 14)) mantissa <<= 16, shift += 8;
    if (!(mantissa >> 22)) mantissa <<= 8, shift += 4;
    if (!(mantissa >> 26)) mantissa <<= 4, shift += 2;
    if (!(mantissa >> 28)) mantissa <<= 2, shift += 1;
    const uint16_t *entry = table + (mantissa >> 22) - 64;
    uint32_t root = (entry[0] << 2) + ((entry[1] - entry[0]) * (mantissa >> 10 & 4095) >> 10);
    uint32_t amplitude = shift < 0 ? MAX_AMPLITUDE : shift < 32 ? root * gain >> shift : 0;
    return amplitude >= MAX_AMPLITUDE ? MAX_AMPLITUDE << 4 | CLIPPED : amplitude << 4;
}

static __attribute__((noinline, cold)) uint32_t note_clip(
    struct state *s, uint32_t code, int32_t place)
{
    s->clips[s->clip_count++] = place;
    return code > MAX_CODE ? MAX_CODE : code;
}

/* Kept apart, each loop has the eight low registers to itself. This one stops at a clipped code,
 * and returns how many codes are left. */
static __attribute__((noinline)) int32_t unbias_unclipped(
    const uint16_t *codes, int16_t *x, int16_t *y, const int16_t *old, int32_t count,
    uint32_t lowest, uint32_t unclipped)
{
    int32_t n = 0;
    for (; n != count; n++) {
        uint32_t code = codes[n];
        if (code - lowest >= unclipped)
            break;
        x[n] = code;
        y[n] = code - (uint16_t)old[n];
    }
    return count - n;
}

static __attribute__((noinline)) void unbias(const uint16_t *codes, int16_t *lines, struct state *s)
{
    int16_t *x = lines + s->x_first, *y = lines + s->y_first;
    const int16_t *old = x - 2 * s->bias_lag;
    s->clip_count = 0;
    for (int32_t n = 0, left; n < s->count; n++) {
        left = unbias_unclipped(
            codes + n, x + n, y + n, old + n, s->count - n, s->lowest, s->unclipped);
        if (!left)
            break;
        n = s->count - left;
        x[n] = note_clip(s, codes[n], left);
        y[n] = x[n] - old[n];
    }
}

/* The same two with the RP2040's wide codes corrected. */
static __attribute__((noinline)) int32_t correct_unclipped(
    const uint16_t *codes, int16_t *x, int16_t *y, const int16_t *old, int32_t count,
    uint32_t lowest, uint32_t unclipped, const uint8_t *offsets)
{
    int32_t n = 0;
    for (; n != count; n++) {
        uint32_t code = codes[n] + offsets[codes[n] & 1023] - NO_OFFSET;
        if (code - lowest >= unclipped)
            break;
        x[n] = code;
        y[n] = code - (uint16_t)old[n];
    }
    return count - n;
}

static __attribute__((noinline)) void correct(const uint16_t *codes, int16_t *lines, struct state *s)
{
    int16_t *x = lines + s->x_first, *y = lines + s->y_first;
    const int16_t *old = x - 2 * s->bias_lag;
    s->clip_count = 0;
    for (int32_t n = 0, left; n < s->count; n++) {
        left = correct_unclipped(
            codes + n, x + n, y + n, old + n, s->count - n, s->lowest, s->unclipped, s->offsets);
        if (!left)
            break;
        n = s->count - left;
        x[n] = note_clip(s, codes[n] + s->offsets[codes[n] & 1023] - NO_OFFSET, left);
        y[n] = x[n] - old[n];
    }
}

static inline int32_t energy(const int16_t *y, int32_t lag)
{
    return y[-lag] * y[-lag] - y[0] * y[-2 * lag];
}

static __attribute__((noinline)) int32_t energies(const int16_t *y, int32_t lag, int32_t run)
{
    int32_t total = 0;
    const int16_t *end = y + run;
    do
        total += energy(y, lag);
    while (++y != end);
    return total;
}

/* Samples before the first whole window only fill the lines. Returns how many those are. */
static inline int32_t filling(struct state *s)
{
    int32_t excess = s->due - s->decimate;
    excess = excess < 0 ? 0 : excess < s->count ? excess : s->count;
    s->due -= excess;
    return excess;
}

static inline int32_t next_run(const struct state *s, int32_t left)
{
    int32_t run = left < s->due ? left : s->due;
    return run < CHUNK ? run : CHUNK;
}

static inline int64_t *add_run(struct state *s, int32_t run, int32_t total, int64_t *sums)
{
    s->sum += total;
    if (!(s->due -= run)) {
        *sums++ = s->sum;
        s->sum = 0;
        s->due = s->decimate;
    }
    return sums;
}

int32_t sums_in_two_passes(const uint16_t *codes, int16_t *lines, int64_t *sums, struct state *s)
{
    int64_t *next = sums;
    unbias(codes, lines, s);
    for (int32_t at = filling(s), run; at < s->count; at += run) {
        run = next_run(s, s->count - at);
        next = add_run(s, run, energies(lines + s->y_first + at, s->lag, run), next);
    }
    return next - sums;
}

static inline __attribute__((always_inline)) int32_t resonate(struct resonator *r, int32_t input)
{
    r->velocity += ((input + r->input) * r->drive >> r->drive_shift)
        - ((r->velocity >> 13) * r->damping >> r->damping_shift)
        - ((r->position >> 13) * r->spring >> r->spring_shift);
    r->position += (r->velocity >> 13) * r->spring >> r->spring_shift;
    r->input = input;
    return r->velocity >> 13;
}

static __attribute__((noinline)) void band_pass(int16_t *y, int16_t *end, struct resonator *band)
{
    for (; y < end; y++)
        *y = (resonate(band + 1, resonate(band, *y * 4)) + 2) >> 2;
}

int32_t sums_after_band(const uint16_t *codes, int16_t *lines, int64_t *sums, struct state *s)
{
    int64_t *next = sums;
    int16_t *y = lines + s->y_first;
    correct(codes, lines, s);
    band_pass(y + s->biased_left, y + s->count, s->band);
    s->biased_left = s->biased_left > s->count ? s->biased_left - s->count : 0;
    for (int32_t at = filling(s), run; at < s->count; at += run) {
        run = next_run(s, s->count - at);
        next = add_run(s, run, energies(y + at, s->lag, run), next);
    }
    return next - sums;
}

static inline __attribute__((always_inline)) int32_t take_sample(
    const uint16_t *code, int16_t *x, int16_t *y, int32_t bias_lag, int32_t lag, uint32_t lowest,
    uint32_t unclipped, const uint16_t *end, struct state *s)
{
    uint32_t value = *code;
    if (__builtin_expect(value - lowest >= unclipped, 0))
        value = note_clip(s, value, end - code);
    int32_t newest = value - (uint16_t)x[-2 * bias_lag];
    *x = value;
    *y = newest;
    return y[-lag] * y[-lag] - newest * y[-2 * lag];
}

int32_t sums_in_one_pass(const uint16_t *codes, int16_t *lines, int64_t *sums, struct state *s)
{
    const int32_t bias_lag = s->bias_lag, lag = s->lag;
    const uint32_t lowest = s->lowest, unclipped = s->unclipped;
    const uint16_t *end = codes + s->count;
    int16_t *x = lines + s->x_first, *y = lines + s->y_first;
    int64_t *next = sums;
    s->clip_count = 0;
    for (int32_t n = filling(s); n; n--)
        take_sample(codes++, x++, y++, bias_lag, lag, lowest, unclipped, end, s);
    while (codes != end) {
        int32_t run = next_run(s, end - codes), total = 0;
        const uint16_t *stop = codes + run;
        do
            total += take_sample(codes++, x++, y++, bias_lag, lag, lowest, unclipped, end, s);
        while (codes != stop);
        next = add_run(s, run, total, next);
    }
    return next - sums;
}

/* `count` is here the number of sums. */
void roots(const int64_t *sums, uint32_t *words, const uint16_t *table, const struct state *s)
{
    const int32_t gain = s->gain, shift = s->shift;
    for (const int64_t *end = sums + s->count; sums != end; sums++)
        *words++ = word_of(*sums, table, gain, shift);
}

/* With no decimation there is nothing to add up, and an energy fits 32 bits. `words` starts with
 * the table of roots, since the harness passes four arguments at most. */
int32_t every_sample(const uint16_t *codes, int16_t *lines, uint32_t *words, struct state *s)
{
    const uint16_t *table = (const uint16_t *)words;
    const int32_t lag = s->lag, gain = s->gain, shift = s->shift, skipped = filling(s);
    const int16_t *y = lines + s->y_first + skipped, *end = lines + s->y_first + s->count;
    unbias(codes, lines, s);
    for (words += 128; y != end; y++)
        *words++ = word_of(energy(y, lag), table, gain, shift);
    return s->count - skipped;
}
