/* Branch-free scalar formulas, inlined into the loops of every instruction set. */

INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }

/* A NaN in v comes through. */
INLINE double clip(double v, double lower, double upper)
{
    return smaller(upper, larger(lower, v));
}

INLINE double shrink_and_clip(double z, double threshold, double l1, double l2, double lower,
                              double upper)
{
    double shrunk = z - clip(z, -threshold * l1, threshold * l1);
    return clip(shrunk / (1 + threshold * l2), lower, upper);
}

/* Toward an open end of an entry that has no square term. */
INLINE double slope_over_l1(double slope, double l1, double l2, double lower, double upper)
{
    double descent = larger(upper == HUGE_VAL ? -slope : 0, lower == -HUGE_VAL ? slope : 0);
    double open = l2 > 0 ? 0 : descent, ratio = open / l1;
    return open > 0 ? ratio : 0;
}

/* exp(v) = power * (1 + the result), from 2^k exp(r) with |r| <= ln 2 / 2 and a Taylor series.
   v lies in [-708, 709]. */
INLINE double split_exp(double v, double *power)
{
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52: adding it leaves k in the low bits */
    double shifted = v * 1.4426950408889634 + rounder, k = shifted - rounder;
    double r = (v - k * 6.93147180369123816490e-01) - k * 1.90821492927058770002e-10;
    double r2 = r * r;
    double even = 1 / 2. + r2 * (1 / 24. + r2 * (1 / 720. + r2 * (1 / 40320.
                  + r2 * (1 / 3628800. + r2 * (1 / 479001600.)))));
    double odd = 1 / 6. + r2 * (1 / 120. + r2 * (1 / 5040. + r2 * (1 / 362880.
                 + r2 * (1 / 39916800. + r2 * (1 / 6227020800.)))));
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(power, &bits, sizeof bits);
    return r + r2 * (even + r * odd);
}

/* For v <= 709. */
INLINE double exp_finite(double v)
{
    double power, rest = split_exp(larger(-708.0, v), &power);
    return v < -708.0 ? 0.0 : power * (1 + rest);
}

/* exp(v), and exp(v) - 1 without cancellation. */
INLINE double exp_both(double v, double *minus_one)
{
    double power, rest = split_exp(clip(v, -708.0, 709.0), &power);
    *minus_one = v > 709.0 ? HUGE_VAL : power * rest + (power - 1);
    return v < -708.0 ? 0.0 : v > 709.0 ? HUGE_VAL : power * (1 + rest);
}

/* 2 atanh(s) = log((1 + s) / (1 - s)), for |s| <= 0.172. */
INLINE double twice_atanh(double s)
{
    double q = s * s, q2 = q * q;
    double even = 1 + q2 * (1 / 5. + q2 * (1 / 9. + q2 * (1 / 13. + q2 * (1 / 17.))));
    double odd = 1 / 3. + q2 * (1 / 7. + q2 * (1 / 11. + q2 * (1 / 15. + q2 * (1 / 19.))));
    return 2 * s * (even + q * odd);
}

/* log(1 + e) for e in [0, 1], halving 1 + e above sqrt 2. */
INLINE double log1p_unit(double e)
{
    double halved = e > 0.41421356237309503 ? 1.0 : 0.0;
    return halved * 0.6931471805599453 + twice_atanh((e - halved) / (e + 2 + halved));
}

/* Finds the power of two nearest to a positive normal v, and returns its logarithm. */
INLINE double nearest_power(double v, double *power)
{
    const double two_to_52 = 4503599627370496.0; /* its low bits hold an integer */
    double raised = v * 1.4142135623730951, biased;
    uint64_t bits, exponent;
    memcpy(&bits, &raised, sizeof bits);
    exponent = bits >> 52 | UINT64_C(0x433) << 52;
    bits = bits >> 52 << 52;
    memcpy(power, &bits, sizeof bits);
    memcpy(&biased, &exponent, sizeof bits);
    return (biased - (two_to_52 + 1023)) * 0.6931471805599453;
}

/* log(1 + z) for a finite z >= -1/2. */
INLINE double log1p_wide(double z)
{
    double power, whole = nearest_power(1 + z, &power);
    return whole + twice_atanh((z + (1 - power)) / (z + (1 + power)));
}

/* For v in (0, 1e300]. A subnormal one is first raised by 2^64. */
INLINE double log_positive(double v)
{
    double raised = v * (v < 1e-300 ? 18446744073709551616.0 : 1.0);
    double power, whole = nearest_power(raised, &power) - (v < 1e-300 ? 44.361419555836500 : 0.0);
    return whole + twice_atanh((raised - power) / (raised + power));
}

INLINE abf_int picked(const abf_int *pick, abf_int i) { return pick ? pick[i] : i; }

/* Raises most, which is not negative, to each term(i) for i < n, passing over NaN. Clang vectorises
   no maximum that may meet a NaN, unless each lane keeps its own. */
#define RAISE_TO_LARGEST(most, n, term)                                                       \
    do {                                                                                      \
        enum { WIDTH = 16 };                                                                  \
        abf_int whole = (n) / WIDTH * WIDTH;                                                  \
        if (whole) {                                                                          \
            double lanes[WIDTH] = {0};                                                        \
            for (abf_int first = 0; first < whole; first += WIDTH) {                          \
                SIMD                                                                          \
                for (int k = 0; k < WIDTH; k++)                                               \
                    lanes[k] = larger(term(first + k), lanes[k]);                             \
            }                                                                                 \
            for (int k = 0; k < WIDTH / 4; k++)                                               \
                most = larger(larger(larger(lanes[k], lanes[k + 4]),                          \
                                     larger(lanes[k + 8], lanes[k + 12])), most);             \
        }                                                                                     \
        for (abf_int i = whole; i < (n); i++)                                                 \
            most = larger(term(i), most);                                                     \
    } while (0)

/* Finding few entries among many: a vector loop marks a run of them in the bits of a word. */
enum { MARKED = 64 };
#define FOUR_BITS(k) UINT64_C(1) << (k), UINT64_C(2) << (k), UINT64_C(4) << (k), UINT64_C(8) << (k)
#define SIXTEEN_BITS(k) FOUR_BITS(k), FOUR_BITS(k + 4), FOUR_BITS(k + 8), FOUR_BITS(k + 12)
static const uint64_t bit_at[MARKED] = {SIXTEEN_BITS(0), SIXTEEN_BITS(16), SIXTEEN_BITS(32),
                                        SIXTEEN_BITS(48)};

INLINE int lowest_bit(uint64_t marks)
{
#ifdef GNU_EXTENSIONS
    return __builtin_ctzll(marks);
#else
    int k = 0;
    while (!(marks >> k & 1))
        k++;
    return k;
#endif
}

/* Runs the statements for each i < n, in order, at which the condition holds. */
#define EACH_WHERE(n, condition, ...)                                                         \
    for (abf_int first = 0; first < (n); first += MARKED) {                                   \
        const abf_int run = (n) - first < MARKED ? (n) - first : MARKED;                      \
        uint64_t marks = 0;                                                                   \
        SIMD_SUM(marks)                                                                       \
        for (abf_int k = 0; k < run; k++) {                                                   \
            const abf_int i = first + k;                                                      \
            marks += bit_at[k] & -(uint64_t)(condition);                                      \
        }                                                                                     \
        for (; marks; marks &= marks - 1) {                                                   \
            const abf_int i = first + lowest_bit(marks);                                      \
            __VA_ARGS__                                                                       \
        }                                                                                     \
    }
