/* The optional accelerator. Each function does just what the Python function of the same name
 * does, which is the reference and has the explanation: see accelerator.py.
 *
 * The bytes come from the network. Only `bytes` objects are taken, so nothing can change or move
 * while it is read, and every read is preceded by a check against the size.
 */

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#define HEADER_SIZE 20
#define KEY_END 12
#define CHECKSUM_AT 16
#define LENGTH_AT 18
#define COUNT_SIZE 4
#define MAX_AGE 3600

typedef struct {
    const uint8_t *at;
    Py_ssize_t size;
} Span;

static PyObject *name_raw, *name_first_age, *name_installed;

/* Reading */

static int span_of(PyObject *object, Py_ssize_t least, Span *span)
{
    if (!PyBytes_Check(object)) {
        PyErr_Format(PyExc_TypeError, "expected bytes, not %s", Py_TYPE(object)->tp_name);
        return 0;
    }
    span->at = (const uint8_t *)PyBytes_AS_STRING(object);
    span->size = PyBytes_GET_SIZE(object);
    if (span->size < least) {
        PyErr_Format(PyExc_ValueError, "expected at least %zd bytes", least);
        return 0;
    }
    return 1;
}

static int key_size_of(PyObject *object, Py_ssize_t *size)
{
    *size = PyLong_AsSsize_t(object);
    if (*size >= 0 && *size <= KEY_END - 2)
        return 1;
    if (!PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError, "no key has this size");
    return 0;
}

static int takes(Py_ssize_t given, Py_ssize_t wanted)
{
    if (given != wanted)
        PyErr_Format(PyExc_TypeError, "expected %zd arguments, not %zd", wanted, given);
    return given == wanted;
}

static unsigned get16(const uint8_t *at)
{
    return (unsigned)at[0] << 8 | at[1];
}

static uint32_t get32(const uint8_t *at)
{
    return (uint32_t)get16(at) << 16 | get16(at + 2);
}

static void put16(uint8_t *at, unsigned value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
}

static PyObject *key_of(const uint8_t *header, Py_ssize_t key_size)
{
    return PyBytes_FromStringAndSize((const char *)header + KEY_END - key_size, key_size);
}

static PyObject *rank_of(const uint8_t *header)
{
    long long sequence = (int32_t)get32(header + KEY_END);
    return PyLong_FromLongLong(sequence * 65536 + get16(header + CHECKSUM_AT));
}

static PyObject *age_of(const uint8_t *header)
{
    unsigned age = get16(header) & 0x7FFF;
    return PyLong_FromLong(age < MAX_AGE ? age : MAX_AGE);
}

/* Checksums */

static PyObject *internet_checksum(PyObject *module, PyObject *argument)
{
    Span data;
    if (!span_of(argument, 0, &data))
        return NULL;
    /* The sum comes out the same in words of any size and either byte order (RFC 1071 2). */
    uint64_t sum = 0;
    Py_ssize_t i = 0;
    for (uint32_t word; i + 4 <= data.size; i += 4) {
        memcpy(&word, data.at + i, 4);
        sum += word;
    }
    sum = sum % 0xFFFF * (PY_LITTLE_ENDIAN ? 256 : 1);
    if (i + 2 <= data.size)
        sum += get16(data.at + i);
    if (data.size % 2)
        sum += (unsigned)data.at[data.size - 1] << 8;
    return PyLong_FromLong((long)((0xFFFF - sum % 0xFFFF) % 0xFFFF));
}

/* Fletcher's two sums over all but the age, modulo 255. */
static void fletcher(Span lsa, unsigned *first, unsigned *second)
{
    uint32_t plain = 0, running = 0;
    for (Py_ssize_t i = 2; i < lsa.size;) {
        /* 32 bits hold the sums of 5,802 bytes. */
        for (Py_ssize_t end = Py_MIN(lsa.size, i + 4096); i < end; i++) {
            plain += lsa.at[i];
            running += plain;
        }
        plain %= 255;
        running %= 255;
    }
    *first = plain;
    *second = running;
}

static PyObject *lsa_checksum_ok(PyObject *module, PyObject *argument)
{
    Span lsa;
    unsigned first, second;
    if (!span_of(argument, 0, &lsa))
        return NULL;
    if (lsa.size < CHECKSUM_AT + 2)
        Py_RETURN_FALSE;
    fletcher(lsa, &first, &second);
    return PyBool_FromLong(!first && !second && get16(lsa.at + CHECKSUM_AT));
}

static PyObject *with_lsa_checksum(PyObject *module, PyObject *argument)
{
    Span lsa;
    unsigned first, second;
    if (!span_of(argument, CHECKSUM_AT + 2, &lsa))
        return NULL;
    fletcher(lsa, &first, &second);
    unsigned after = (unsigned)((lsa.size - CHECKSUM_AT - 1) % 255);
    unsigned x = (after * first + 255 - second) % 255;
    unsigned y = (2 * 255 - first - x) % 255;
    unsigned checksum = (x ? x : 255) << 8 | (y ? y : 255);
    PyObject *result = PyBytes_FromStringAndSize((const char *)lsa.at, lsa.size);
    if (result)
        put16((uint8_t *)PyBytes_AS_STRING(result) + CHECKSUM_AT, checksum);
    return result;
}

/* Lists of LSAs and of their headers */

static PyObject *split_headers(PyObject *module, PyObject *const *arguments, Py_ssize_t given)
{
    Span data;
    Py_ssize_t key_size;
    if (!takes(given, 2) || !span_of(arguments[0], 0, &data) ||
        !key_size_of(arguments[1], &key_size))
        return NULL;
    Py_ssize_t count = data.size / HEADER_SIZE;
    PyObject *headers = PyList_New(0);
    for (Py_ssize_t i = 0; headers && i < count; i++) {
        const uint8_t *at = data.at + i * HEADER_SIZE;
        PyObject *key = key_of(at, key_size), *rank = rank_of(at), *age = age_of(at);
        PyObject *header = key && rank && age ? PyTuple_Pack(3, key, rank, age) : NULL;
        if (!header || PyList_Append(headers, header) < 0)
            Py_CLEAR(headers);
        Py_XDECREF(header);
        Py_XDECREF(key);
        Py_XDECREF(rank);
        Py_XDECREF(age);
    }
    return headers;
}

static PyObject *split_update(PyObject *module, PyObject *const *arguments, Py_ssize_t given)
{
    Span body;
    Py_ssize_t key_size;
    if (!takes(given, 4) || !span_of(arguments[0], COUNT_SIZE, &body) ||
        !key_size_of(arguments[1], &key_size))
        return NULL;
    PyObject *make = arguments[2], *now = arguments[3];
    const uint8_t *at = body.at + COUNT_SIZE;
    Py_ssize_t left = body.size - COUNT_SIZE;
    PyObject *lsas = PyList_New(0);
    for (uint32_t count = get32(body.at); lsas && count && left >= HEADER_SIZE; count--) {
        Py_ssize_t length = get16(at + LENGTH_AT);
        if (length < HEADER_SIZE || length > left)
            break;
        PyObject *key = key_of(at, key_size), *rank = rank_of(at), *age = age_of(at);
        PyObject *raw = PyBytes_FromStringAndSize((const char *)at, length);
        PyObject *fields[] = {key, rank, raw, age, now}, *lsa = NULL;
        if (key && rank && raw && age)
            lsa = PyObject_Vectorcall(make, fields, 5, NULL);
        if (!lsa || PyList_Append(lsas, lsa) < 0)
            Py_CLEAR(lsas);
        Py_XDECREF(lsa);
        Py_XDECREF(key);
        Py_XDECREF(rank);
        Py_XDECREF(raw);
        Py_XDECREF(age);
        at += length;
        left -= length;
    }
    return lsas;
}

static int number_of(PyObject *lsa, PyObject *name, double *number)
{
    PyObject *value = PyObject_GetAttr(lsa, name);
    if (!value)
        return 0;
    *number = PyFloat_AsDouble(value);
    Py_DECREF(value);
    return !PyErr_Occurred();
}

/* Adds the LSA to `body` at `size`, making room. On failure `body` may have become NULL. */
static int append_lsa(PyObject **body, Py_ssize_t *size, PyObject *lsa, double now, double delay)
{
    double first_age, installed;
    if (!number_of(lsa, name_first_age, &first_age) || !number_of(lsa, name_installed, &installed))
        return 0;
    double age = first_age + trunc(now - installed) + delay;
    PyObject *object = PyObject_GetAttr(lsa, name_raw);
    Span raw;
    int done = object && span_of(object, HEADER_SIZE, &raw) &&
               (*size + raw.size <= PyBytes_GET_SIZE(*body) ||
                _PyBytes_Resize(body, 2 * *size + raw.size) == 0);
    if (done) {
        uint8_t *to = (uint8_t *)PyBytes_AS_STRING(*body) + *size;
        memcpy(to, raw.at, (size_t)raw.size);
        put16(to, age < 0 ? 0 : age < MAX_AGE ? (unsigned)age : MAX_AGE);
        *size += raw.size;
    }
    Py_XDECREF(object);
    return done;
}

static PyObject *join_update(PyObject *module, PyObject *const *arguments, Py_ssize_t given)
{
    if (!takes(given, 3))
        return NULL;
    double now = PyFloat_AsDouble(arguments[1]);
    double delay = PyErr_Occurred() ? 0 : PyFloat_AsDouble(arguments[2]);
    /* A copy, since getting an attribute may run code that changes a list. */
    PyObject *lsas = PyErr_Occurred() ? NULL : PySequence_Tuple(arguments[0]);
    if (!lsas)
        return NULL;
    Py_ssize_t count = PyTuple_GET_SIZE(lsas), size = COUNT_SIZE;
    PyObject *body = PyBytes_FromStringAndSize(NULL, 1500);
    for (Py_ssize_t i = 0; body && i < count; i++)
        if (!append_lsa(&body, &size, PyTuple_GET_ITEM(lsas, i), now, delay))
            Py_CLEAR(body);
    Py_DECREF(lsas);
    if (!body || _PyBytes_Resize(&body, size) < 0)
        return NULL;
    put16((uint8_t *)PyBytes_AS_STRING(body), (unsigned)(count >> 16));
    put16((uint8_t *)PyBytes_AS_STRING(body) + 2, (unsigned)count);
    return body;
}

static PyObject *join_headers(PyObject *module, PyObject *argument)
{
    PyObject *lsas = PySequence_Tuple(argument);
    if (!lsas)
        return NULL;
    PyObject *body = PyBytes_FromStringAndSize(NULL, PyTuple_GET_SIZE(lsas) * HEADER_SIZE);
    for (Py_ssize_t i = 0; body && i < PyTuple_GET_SIZE(lsas); i++) {
        PyObject *object = PyObject_GetAttr(PyTuple_GET_ITEM(lsas, i), name_raw);
        Span raw;
        if (object && span_of(object, HEADER_SIZE, &raw))
            memcpy(PyBytes_AS_STRING(body) + i * HEADER_SIZE, raw.at, HEADER_SIZE);
        else
            Py_CLEAR(body);
        Py_XDECREF(object);
    }
    Py_DECREF(lsas);
    return body;
}

#define OF_ONE(name) {#name, name, METH_O, NULL}
#define OF_MANY(name) {#name, (PyCFunction)(void (*)(void))name, METH_FASTCALL, NULL}

static PyMethodDef functions[] = {
    OF_ONE(internet_checksum),
    OF_ONE(lsa_checksum_ok),
    OF_ONE(with_lsa_checksum),
    OF_MANY(split_headers),
    OF_MANY(split_update),
    OF_MANY(join_update),
    OF_ONE(join_headers),
    {NULL, NULL, 0, NULL},
};

extern PyMethodDef datagram_functions[]; /* in _host/datagrams.c */

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "_speedups", .m_size = -1, .m_methods = functions,
};

PyMODINIT_FUNC PyInit__speedups(void)
{
    if (!(name_raw = PyUnicode_InternFromString("raw")) ||
        !(name_first_age = PyUnicode_InternFromString("first_age")) ||
        !(name_installed = PyUnicode_InternFromString("installed")))
        return NULL;
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddFunctions(module, datagram_functions) < 0)
        Py_CLEAR(module);
    return module;
}
