/* Spectral unmixing: explains each pixel as a sparse, non-negative mix of known spectra.

   unmix(library, pixels, alpha, out) takes C-contiguous float64 arrays of shapes (bands, spectra),
   (pixels, bands) and (pixels, spectra), and returns how many pixels converged. */
#include <Python.h>

#include <abfcore.h>

static const abf_api *abf;

static int unmix_all(const Py_buffer *library, const Py_buffer *pixels, double alpha, double *out,
                     Py_ssize_t *converged, abf_error *error)
{
    const int64_t bands = library->shape[0], spectra = library->shape[1];
    const double *pixel = (const double *)pixels->buf, yes = 1;
    const abf_param data[] = {{"b", pixel, bands}};
    const abf_param penalty[] = {{"alpha", &alpha, 1}, {"positive", &yes, 1}};
    abf_solver *solver;
    ABF_INIT(abf_matrix, matrix);
    ABF_INIT(abf_term, f);
    ABF_INIT(abf_term, g);
    ABF_INIT(abf_result, result);

    matrix.format = ABF_ROW_MAJOR;
    matrix.rows = bands;
    matrix.columns = spectra;
    matrix.values = library->buf;
    f.name = "LeastSquares";
    f.matrix = &matrix;
    f.params = data;
    f.param_count = 1;
    g.name = "L1";
    g.params = penalty;
    g.param_count = 2;

    int code = abf->create(&f, &g, spectra, NULL, &solver, error);
    for (Py_ssize_t i = 0; code == ABF_OK && i < pixels->shape[0]; i++) {
        code = abf->set_target(solver, pixel + i * bands, bands, error);
        if (code == ABF_OK)
            code = abf->solve(solver, out + i * spectra, NULL, &result, error);
        *converged += code == ABF_OK && result.status == ABF_CONVERGED;
    }
    abf->destroy(solver);
    return code;
}

static int get_matrix(PyObject *object, Py_buffer *view, int flags)
{
    if (PyObject_GetBuffer(object, view, flags | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) < 0)
        return 0;
    if (view->ndim == 2 && view->len && strcmp(view->format, "d") == 0)
        return 1;
    PyErr_SetString(PyExc_TypeError, "expected a non-empty 2-D float64 array");
    return 0;
}

static PyObject *unmix(PyObject *module, PyObject *arguments)
{
    PyObject *objects[3], *answer = NULL;
    Py_buffer library = {0}, pixels = {0}, out = {0};
    Py_ssize_t converged = 0;
    abf_error error;
    double alpha;
    int code;
    (void)module;

    if (!PyArg_ParseTuple(arguments, "OOdO", &objects[0], &objects[1], &alpha, &objects[2])
        || !get_matrix(objects[0], &library, 0) || !get_matrix(objects[1], &pixels, 0)
        || !get_matrix(objects[2], &out, PyBUF_WRITABLE))
        goto done;
    if (pixels.shape[1] != library.shape[0] || out.shape[0] != pixels.shape[0]
        || out.shape[1] != library.shape[1]) {
        PyErr_SetString(PyExc_ValueError, "the shapes do not match");
        goto done;
    }
    Py_BEGIN_ALLOW_THREADS
    code = unmix_all(&library, &pixels, alpha, (double *)out.buf, &converged, &error);
    Py_END_ALLOW_THREADS
    if (code == ABF_OK)
        answer = PyLong_FromSsize_t(converged);
    else
        PyErr_SetString(code == ABF_ERROR_MEMORY ? PyExc_MemoryError : PyExc_ValueError,
                        error.message);
done:
    PyBuffer_Release(&library);
    PyBuffer_Release(&pixels);
    PyBuffer_Release(&out);
    return answer;
}

static PyMethodDef methods[] = {{"unmix", unmix, METH_VARARGS, NULL}, {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "unmix", .m_methods = methods};

PyMODINIT_FUNC PyInit_unmix(void)
{
    abf = abf_import();
    return abf ? PyModule_Create(&definition) : NULL;
}
