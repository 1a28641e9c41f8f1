/* Exercises the function table from C, without the GIL. run() returns the line of the first
   failed check, or 0. The problem is P: A = [[1, 0], [0, 2], [1, 1]], b = (2, -2, 1). */
#include <Python.h>

#include <abfcore.h>
#include <math.h>
#include <string.h>

#define CHECK(condition) do { if (!(condition)) return __LINE__; } while (0)
#define NEAR(x, first, second) (fabs(x[0] - (first)) + fabs(x[1] - (second)) < 1e-6)

static const abf_api *abf;
static const double by_rows[] = {1, 0, 0, 2, 1, 1}, b[] = {2, -2, 1}, alpha = 1.5;
static const abf_param target = {"b", b, 3}, weight = {"alpha", &alpha, 1};

static int product(const double *x, double *out, void *context)
{
    (void)context;
    out[0] = x[0], out[1] = 2 * x[1], out[2] = x[0] + x[1];
    return 0;
}

static int adjoint(const double *r, double *out, void *context)
{
    (void)context;
    out[0] = r[0] + r[2], out[1] = 2 * r[1] + r[2];
    return 0;
}

static int smooth(int64_t n, const double *x, double *value, double *gradient, void *calls_left)
{
    double r[3];
    (void)n;
    product(x, r, NULL);
    *value = 0;
    for (int i = 0; i < 3; i++)
        r[i] -= b[i], *value += r[i] * r[i] / 2;
    adjoint(r, gradient, NULL);
    return --*(int *)calls_left < 0;
}

static int shrink(int64_t n, const double *v, double step, double *out, void *context)
{
    for (int64_t i = 0; i < n; i++)
        out[i] = copysign(fmax(0, fabs(v[i]) - step * *(const double *)context), v[i]);
    return 0;
}

static abf_term term(const char *name, const abf_matrix *matrix, const abf_param *param)
{
    ABF_INIT(abf_term, made);
    made.name = name, made.matrix = matrix, made.params = param, made.param_count = param != NULL;
    return made;
}

static abf_matrix dense(void)
{
    ABF_INIT(abf_matrix, made);
    made.rows = 3, made.columns = 2, made.values = by_rows;
    return made;
}

static int formats_and_modes(void)
{
    static const float padded[] = {1, 0, 1, 99, 0, 2, 1, 99};
    static const double stored[] = {1, 2, 1, 1};
    static const int64_t indices[] = {0, 1, 0, 1}, indptr[] = {0, 1, 2, 4};
    abf_matrix forms[4] = {dense(), dense(), dense(), dense()};
    forms[1].format = ABF_COLUMN_MAJOR, forms[1].value_type = ABF_FLOAT32;
    forms[1].values = padded, forms[1].stride = 4;
    forms[2].format = ABF_CSR, forms[2].index_type = ABF_INT64, forms[2].stored = 4;
    forms[2].values = stored, forms[2].indices = indices, forms[2].indptr = indptr;
    forms[3].format = ABF_OPERATOR, forms[3].multiply = product, forms[3].adjoint = adjoint;
    for (int i = 0; i < 16; i++) {
        abf_term f = term("LeastSquares", &forms[i % 4], &target), g = term("L1", NULL, &weight);
        double x[2] = {0, 0};
        ABF_INIT(abf_options, options);
        ABF_INIT(abf_result, result);
        options.plain = i / 4 % 2, options.mu = i / 8, options.tol = 1e-14;
        CHECK(abf->minimize(&f, &g, 2, &options, x, NULL, &result, NULL) == ABF_OK);
        CHECK(NEAR(x, 1, -0.5) && result.status == ABF_CONVERGED && result.gap < 1e-7);
        CHECK(result.mode == (i / 8 ? ABF_MODE_STRONGLY_CONVEX : ABF_MODE_CONVEX));
    }
    return 0;
}

static int shifted_column(void)
{
    static const double days[] = {20240001, 20240002, 20240004}, y[] = {1, 3, 7}, yes = 1;
    const abf_param params[] = {{"b", y, 3}, {"intercept", &yes, 1}};
    abf_matrix matrix = dense();
    matrix.values = days, matrix.columns = 1, matrix.stride = 1;
    abf_term f = term("LeastSquares", &matrix, params);
    double x = 0, intercept;
    f.param_count = 2;
    CHECK(abf->minimize(&f, NULL, 1, NULL, &x, &intercept, NULL, NULL) == ABF_OK);
    CHECK(fabs(x - 2) < 1e-12 && fabs(intercept + 40480001) < 1e-4);
    return 0;
}

static int models(void)
{
    static const double ones[] = {1, 1, 1}, y[] = {2, 4, 6}, half = 0.5;
    static const double group[] = {1, 0, 1}, time[] = {1, 1, 2}, start[] = {0, 0, 1};
    const double exposure[] = {0, log(2), log(3)};
    const abf_param counts[] = {{"y", y, 3}, {"dispersion", &half, 1}, {"offset", exposure, 3}};
    const abf_param survival[] = {{"time", time, 3},   {"event", ones, 3},     {"ties", ones, 1},
                                  {"start", start, 3}, {"offset", exposure, 3}, {"strata", ones, 3}};
    abf_matrix matrix = dense();
    matrix.values = ones, matrix.columns = 1, matrix.stride = 1;
    abf_term f = term("NegativeBinomial", &matrix, counts);
    double x = 0;
    ABF_INIT(abf_result, result);
    f.param_count = 3;
    CHECK(!abf->minimize(&f, NULL, 1, NULL, &x, NULL, NULL, NULL) && fabs(x - log(2)) < 1e-8);
    /* The third row enters after the tie, so 2 log(e^x + 2) - x - log 2 is least at e^x = 2. */
    matrix.values = group, f = term("Cox", &matrix, survival), f.param_count = 6, x = 0;
    CHECK(!abf->minimize(&f, NULL, 1, NULL, &x, NULL, &result, NULL) && fabs(x - log(2)) < 1e-7);
    CHECK(fabs(result.fun - log(4)) < 1e-12);
    return 0;
}

static int updates_and_errors(void)
{
    abf_matrix matrix = dense();
    abf_term f = term("LeastSquares", &matrix, &target), g = term("L1", NULL, &weight);
    const double doubled[] = {4, -4, 2}, spoiled[] = {NAN, 0, 0};
    double x[2];
    abf_solver *solver;
    abf_error error;
    ABF_INIT(abf_result, result);
    CHECK(abf->create(&f, &g, 2, NULL, &solver, &error) == ABF_OK && !error.code);
    CHECK(!abf->set_target(solver, doubled, 3, NULL) && !abf->set_scale(solver, 2, NULL));
    CHECK(abf->set_target(solver, spoiled, 3, &error) && strstr(error.message, "b contains NaN"));
    CHECK(abf->set_target(solver, b, 2, NULL) && abf->set_target(solver, NULL, 3, NULL));
    CHECK(abf->set_scale(solver, -1, NULL) && abf->set_start(solver, b, 3, NULL));
    CHECK(abf->solve(solver, NULL, NULL, NULL, NULL) && abf->solve(NULL, x, NULL, NULL, NULL));
    CHECK(!abf->solve(solver, x, NULL, &result, NULL) && NEAR(x, 2, -1));
    CHECK(!abf->set_start(solver, x, 2, NULL) && !abf->solve(solver, x, NULL, &result, NULL));
    CHECK(result.nit == 0);
    abf->destroy(solver);
    abf->destroy(NULL);

    CHECK(abf->create(NULL, &g, 2, NULL, &solver, NULL) == ABF_ERROR_ARGUMENT && !solver);
    CHECK(abf->create(&f, &g, 3, NULL, &solver, NULL) && abf->create(&f, &g, -2, NULL, &solver, NULL));
    CHECK(abf->create(&g, &g, 2, NULL, &solver, NULL) && abf->create(&f, &f, 2, NULL, &solver, NULL));
    g.name = "NonNegative";
    CHECK(abf->create(&f, &g, 2, NULL, &solver, &error) && strstr(error.message, "alpha is not"));
    matrix.size = 0;
    CHECK(abf->create(&f, NULL, 2, NULL, &solver, &error) && strstr(error.message, "ABF_INIT"));
    return 0;
}

static int own_functions(void)
{
    int calls_left = 10000;
    double x[2] = {0, 0}, size = alpha;
    abf_term f = term("Smooth", NULL, NULL), g = term("Prox", NULL, NULL);
    f.smooth = smooth, f.context = &calls_left, g.prox = shrink, g.context = &size;
    CHECK(!abf->minimize(&f, &g, 2, NULL, x, NULL, NULL, NULL) && NEAR(x, 1, -0.5));
    calls_left = 2, x[0] = 50;
    CHECK(abf->minimize(&f, &g, 2, NULL, x, NULL, NULL, NULL) == ABF_ERROR_CALLBACK && x[0] == 50);
    return 0;
}

static int prox_alone(void)
{
    const abf_param center = {"center", b, 2};
    abf_term inner = term("L1", NULL, &weight), g = term("Shifted", NULL, &center);
    const abf_term *parts[] = {&inner};
    double v[] = {6, -3}, value;
    abf_prox *prox;
    g.parts = parts, g.part_count = 1;
    CHECK(!abf->prox_create(&g, 2, 1, &prox, NULL) && !abf->prox_apply(prox, v, 2, v, NULL));
    CHECK(NEAR(v, 3, -2) && !abf->prox_value(prox, v, &value, NULL) && value == 1.5);
    CHECK(abf->prox_apply(prox, v, -1, v, NULL) == ABF_ERROR_ARGUMENT);
    abf->prox_destroy(prox);
    parts[0] = &g;
    CHECK(abf->prox_create(&g, 2, 1, &prox, NULL) == ABF_ERROR_ARGUMENT);
    return 0;
}

/* With x[0] + x[1] <= 0 the answer is (0.6, -0.6), at a price of 0.9. */
#if ABF_API_VERSION >= 2
static int sums(void)
{
    const double ones[] = {1, 1}, zero = 0, one = 1, none = -INFINITY;
    const abf_param limits[] = {{"lower", &none, 1}, {"upper", &zero, 1}};
    const abf_param above[] = {{"lower", &one, 1}, {"upper", &alpha, 1}};
    double x[2], y[3];
    abf_solver *solver;
    ABF_INIT(abf_matrix, A);
    ABF_INIT(abf_matrix, K);
    ABF_INIT(abf_result, result);
    A.rows = 3, A.columns = 2, A.values = by_rows;
    K.rows = 1, K.columns = 2, K.values = ones;
    abf_term f = term("LeastSquares", &A, &target), nothing = term("Sum", NULL, NULL);
    abf_term l1 = term("L1", NULL, &weight), box = term("Box", NULL, limits);
    abf_term composed = term("Composed", &K, NULL), g = term("Sum", NULL, NULL);
    const abf_term *inner[] = {&box}, *parts[] = {&composed, &l1};
    box.param_count = 2;
    composed.parts = inner, composed.part_count = 1;
    g.parts = parts, g.part_count = 2;
    CHECK(!abf->create(&f, &g, 2, NULL, &solver, NULL));
    CHECK(!abf->solve(solver, x, NULL, &result, NULL) && result.status == ABF_CONVERGED);
    CHECK(NEAR(x, 0.6, -0.6) && result.violation < 1e-14 && result.gap < 1e-12);
    CHECK(!abf->multipliers(solver, y, 3, NULL) && NEAR(y, 0.9, 1.5) && fabs(y[2] + 1.5) < 1e-9);
    CHECK(abf->multipliers(solver, y, 2, NULL) && abf->multipliers(solver, NULL, 3, NULL));
    result.size = offsetof(abf_result, violation), result.violation = -1; /* as in version 1 */
    CHECK(!abf->solve(solver, x, NULL, &result, NULL) && result.violation == -1);
    CHECK(abf->ray(solver, y, 3, NULL));

    /* The row's limit rises from 0 to 1, where it no longer binds. A failed update changes nothing. */
    const abf_param wider[] = {{"lower", &none, 1}, {"upper", &one, 1}};
    box.params = wider;
    CHECK(abf->update(solver, &g, &g, NULL) == ABF_ERROR_ARGUMENT && abf->update(NULL, &f, &g, NULL));
    CHECK(!abf->solve(solver, x, NULL, &result, NULL) && NEAR(x, 0.6, -0.6) && !result.nit);
    CHECK(!abf->update(solver, &f, &g, NULL) && !abf->solve(solver, x, NULL, &result, NULL));
    CHECK(result.status == ABF_CONVERGED && NEAR(x, 1, -0.5) && result.nit <= 2);
    box.params = limits;
    abf->destroy(solver);

    /* x[0] - x[1] falls for ever along the line that the box leaves free. */
    static const double costs[] = {1, -1};
    abf_param cost = {"c", costs, 2};
    abf_term linear = term("Linear", NULL, &cost);
    CHECK(!abf->create(&linear, &composed, 2, NULL, &solver, NULL));
    CHECK(!abf->solve(solver, x, NULL, &result, NULL) && result.status == ABF_DIVERGED);
    CHECK(!abf->ray(solver, y, 2, NULL) && NEAR(y, -1, 1) && abf->ray(solver, y, 3, NULL));
    abf->destroy(solver);

    l1.name = "Box", l1.params = above, l1.param_count = 2;
    CHECK(!abf->minimize(&nothing, &g, 2, NULL, x, NULL, &result, NULL));
    CHECK(result.status == ABF_INFEASIBLE);
    composed.matrix = NULL;
    CHECK(abf->create(&f, &g, 2, NULL, &solver, NULL) == ABF_ERROR_ARGUMENT);
    parts[0] = NULL;
    CHECK(abf->create(&f, &g, 2, NULL, &solver, NULL) == ABF_ERROR_ARGUMENT);
    parts[0] = &g, g.part_count = 1;
    CHECK(abf->create(&f, &g, 2, NULL, &solver, NULL) == ABF_ERROR_ARGUMENT);
    return 0;
}
#else
static int sums(void) { return 0; }
#endif

/* A caller's struct may be shorter than today's, and nothing behind it may be written. */
static int result_stays_in_bounds(void)
{
    struct { abf_result result; double behind; } guarded;
    abf_matrix matrix = dense();
    abf_term f = term("LeastSquares", &matrix, &target);
    double x[2] = {0, 0};
    abf_init(&guarded.result, sizeof guarded.result);
    guarded.behind = 7;
    CHECK(!abf->minimize(&f, NULL, 2, NULL, x, NULL, &guarded.result, NULL) && guarded.behind == 7);
    return 0;
}

#define REFUSED(call, words)                                                                  \
    CHECK((call) == ABF_ERROR_ARGUMENT && error.code == ABF_ERROR_ARGUMENT                    \
          && strstr(error.message, words))
#define CREATE(f, g, n, options) abf->create(f, g, n, options, &solver, &error)

static int misuse(void)
{
    const abf_param nameless = {NULL, b, 3}, empty = {"b", NULL, 3}, brief = {"b", b, 2};
    const abf_param later[] = {{"b", b, 3}, {"quantum", b, 1}};
    abf_matrix matrix = dense(), spoiled = dense();
    abf_term f = term("LeastSquares", &matrix, &target), g = term("L1", NULL, &weight), odd;
    double x[2] = {0, 0};
    abf_solver *solver;
    abf_prox *prox;
    abf_error error;
    ABF_INIT(abf_options, options);
    ABF_INIT(abf_result, result);

    REFUSED(abf->create(&f, &g, 2, NULL, NULL, &error), "solver is null");
    REFUSED(CREATE(NULL, &g, 2, NULL), "is null");
    REFUSED(abf->minimize(&f, &g, 2, NULL, NULL, NULL, NULL, &error), "x is null");
    REFUSED(abf->set_target(NULL, b, 3, &error), "solver is null");
    REFUSED(abf->set_scale(NULL, 1, &error), "solver is null");
    REFUSED(abf->set_start(NULL, x, 2, &error), "solver is null");
    REFUSED(abf->solve(NULL, x, NULL, NULL, &error), "solver is null");
    REFUSED(abf->prox_create(&g, 2, 1, NULL, &error), "prox is null");
    REFUSED(abf->prox_create(NULL, 2, 1, &prox, &error), "is null");
    REFUSED(abf->prox_apply(NULL, x, 1, x, &error), "prox is null");
    REFUSED(abf->prox_value(NULL, x, x, &error), "prox is null");
    odd = term("LeastSquares", NULL, &target);
    REFUSED(CREATE(&odd, &g, 2, NULL), "null matrix");
    odd = term("Quadratic", NULL, NULL);
    REFUSED(CREATE(&odd, &g, 2, NULL), "Q");
    odd = term("Smooth", NULL, NULL);
    REFUSED(CREATE(&odd, &g, 2, NULL), "");
    odd = term("LeastSquares", &matrix, &nameless);
    REFUSED(CREATE(&odd, &g, 2, NULL), "no name");
    odd.params = &empty;
    REFUSED(CREATE(&odd, &g, 2, NULL), "no values");
    odd = term("LeastSquares", &spoiled, &target), spoiled.values = NULL;
    REFUSED(CREATE(&odd, &g, 2, NULL), "A ");

    spoiled = dense(), spoiled.size = 8;
    REFUSED(CREATE(&odd, &g, 2, NULL), "ABF_INIT");
    odd = g, odd.size = 0, options.size = 8, result.size = 8;
    REFUSED(CREATE(&f, &odd, 2, NULL), "ABF_INIT");
    REFUSED(CREATE(&f, &g, 2, &options), "options");
    REFUSED(abf->minimize(&f, &g, 2, NULL, x, NULL, &result, &error), "result");
    REFUSED(CREATE(&f, &g, 3, NULL), "wrong shape");
    REFUSED(CREATE(&f, &g, 0, NULL), "x is empty");
    REFUSED(CREATE(&f, &g, INT64_MAX - 1, NULL), "n is");
    REFUSED(abf->prox_create(&g, -1, 1, &prox, &error), "rows");
    odd = term("LeastSquares", &matrix, &brief);
    REFUSED(CREATE(&odd, &g, 2, NULL), "b has the wrong shape");

    odd = term("Later", &matrix, &target);
    REFUSED(CREATE(&odd, &g, 2, NULL), "Later is not a smooth term in this version");
    REFUSED(CREATE(&odd, &g, 4, NULL), "Later is not a smooth term in this version");
    REFUSED(CREATE(&f, &odd, 2, NULL), "Later is not a proximal term in this version");
    odd.matrix = NULL;
    REFUSED(CREATE(&odd, &g, 2, NULL), "not a smooth term in this version");
    odd = term("LeastSquares", &matrix, later), odd.param_count = 2;
    REFUSED(CREATE(&odd, &g, 2, NULL), "quantum is not a parameter");
    return 0;
}

#if ABF_API_VERSION >= 3
static void count_line(const char *line, void *context) { *(int *)context += line[0] != 0; }

static int route(void)
{
    const abf_matrix matrix = dense();
    abf_term f = term("LeastSquares", &matrix, &target), g = term("L1", NULL, &weight);
    double x[2] = {0, 0};
    int lines = 0;
    ABF_INIT(abf_options, options);
    ABF_INIT(abf_result, result);
    ABF_INIT(abf_info, info);
    options.info = &info, options.log = count_line, options.log_context = &lines;
    CHECK(abf->minimize(&f, &g, 2, &options, x, NULL, &result, NULL) == ABF_OK);
    CHECK(!strcmp(info.method, "working set") && !strcmp(info.proof, "duality gap") && info.why);
    CHECK(info.abf_steps == result.nit && info.size == sizeof info && lines >= 6);
    info.size = 8;
    CHECK(abf->minimize(&f, &g, 2, &options, x, NULL, NULL, NULL) == ABF_ERROR_ARGUMENT);
    return 0;
}
#else
static int route(void) { return 0; }
#endif

static PyObject *run(PyObject *module, PyObject *unused)
{
    int line;
    (void)module, (void)unused;
    Py_BEGIN_ALLOW_THREADS
    (void)((line = formats_and_modes()) || (line = updates_and_errors())
           || (line = own_functions()) || (line = prox_alone()) || (line = shifted_column())
           || (line = sums()) || (line = models()) || (line = result_stays_in_bounds())
           || (line = misuse()) || (line = route()));
    Py_END_ALLOW_THREADS
    return PyLong_FromLong(line);
}

static PyMethodDef methods[] = {{"run", run, METH_NOARGS, NULL}, {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "capi_checks", .m_methods = methods};

PyMODINIT_FUNC PyInit_capi_checks(void)
{
    abf = abf_import();
    return abf ? PyModule_Create(&definition) : NULL;
}
