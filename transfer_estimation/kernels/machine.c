/* Runs the programs of assembling.py: lists of arithmetic on registers that hold one number for
 * each row. It reads arrays by the buffer protocol, so it needs no headers of NumPy's. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stdint.h>

enum { MOST_INPUTS = 128, MOST_RESULTS = 16, LONGEST_KEY = 512 };

static double floored_remainder(double a, double b) {
    double rest = fmod(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

/* By their names in NumPy, over the operands A, B and C. As there, NaN spreads. */
#define ARITHMETIC(X)                                                                     \
    X(add, A + B) X(subtract, A - B) X(multiply, A * B) X(divide, A / B)                  \
    X(negative, -A) X(absolute, fabs(A)) X(sqrt, sqrt(A)) X(power, pow(A, B))             \
    X(sin, sin(A)) X(cos, cos(A)) X(arctan2, atan2(A, B)) X(hypot, hypot(A, B))           \
    X(exp, exp(A)) X(expm1, expm1(A)) X(log, log(A)) X(log1p, log1p(A))                   \
    X(logaddexp, fmax(A, B) + log1p(exp(A == B ? 0 : -fabs(A - B))))                      \
    X(maximum, A > B || A != A ? A : B) X(minimum, A < B || A != A ? A : B)               \
    X(remainder, floored_remainder(A, B))                                                 \
    X(less, A < B) X(less_equal, A <= B) X(where, A != 0 ? B : C)
#define OPERATIONS(X) X(load, ) X(constant, ) X(store, ) ARITHMETIC(X)

#define AS_ENUM(name, formula) OP_##name,
enum { OPERATIONS(AS_ENUM) };

typedef struct { int32_t operation, target, a, b, c; } Instruction;

/* An array or a number. The strides, in bytes, are those of the rows and of two further axes. */
typedef struct {
    char *data;
    Py_ssize_t strides[3];
    int is_bool;
    double number;
} Operand;

typedef struct {
    int by_row, input_count, view_count, key_length;
    Py_ssize_t rows;
    Operand inputs[MOST_INPUTS], results[MOST_RESULTS];
    Py_buffer views[MOST_INPUTS + MOST_RESULTS];
    Py_ssize_t key[LONGEST_KEY]; /* all that a program depends on: nesting, shapes and variants */
} Call;

static PyObject *zeros;

static void execute(const Instruction *code, Py_ssize_t length, const double *constants,
                    double *registers, const Call *call) {
    const Py_ssize_t rows = call->rows;
#define EACH_ROW for (Py_ssize_t row = 0; row < rows; row++)
#define A registers[step->a * rows + row]
#define B registers[step->b * rows + row]
#define C registers[step->c * rows + row]
#define AS_CASE(name, formula) case OP_##name: EACH_ROW target[row] = formula; break;
    for (const Instruction *step = code; step < code + length; step++) {
        double *restrict target = registers + step->target * rows;
        switch (step->operation) {
        case OP_load: {
            const Operand *from = &call->inputs[step->a];
            const char *at = from->data + step->b * from->strides[1] + step->c * from->strides[2];
            const Py_ssize_t stride = from->strides[0];
            if (from->is_bool) EACH_ROW target[row] = at[row * stride] != 0;
            else EACH_ROW target[row] = *(const double *)(at + row * stride);
            break;
        }
        case OP_store: {
            const Operand *to = &call->results[step->b];
            char *at = to->data + step->c * (to->is_bool ? 1 : sizeof(double));
            const Py_ssize_t stride = to->strides[0];
            if (to->is_bool) EACH_ROW at[row * stride] = A != 0;
            else EACH_ROW *(double *)(at + row * stride) = A;
            break;
        }
        AS_CASE(constant, constants[step->a])
        ARITHMETIC(AS_CASE)
        }
    }
}

static void note(Call *call, Py_ssize_t fact) { call->key[call->key_length++] = fact; }

/* Describe an array. False for one that the machine cannot take. */
static int describe(Call *call, PyObject *array, int flags, Operand *operand) {
    Py_buffer *view = &call->views[call->view_count];
    if (PyObject_GetBuffer(array, view, flags) < 0) return 0;
    call->view_count++;
    const char *format = view->format;
    if ((format[0] != 'd' && format[0] != '?') || format[1] || view->ndim > 2 + call->by_row)
        return 0;
    *operand = (Operand){.data = view->buf, .is_bool = format[0] == '?'};
    for (int axis = 0; axis < view->ndim; axis++)
        operand->strides[axis + !call->by_row] = view->shape[axis] > 1 ? view->strides[axis] : 0;
    if (call->by_row && view->ndim && view->shape[0] != 1) {
        if (!view->shape[0] || (call->rows != 1 && call->rows != view->shape[0])) return 0;
        call->rows = view->shape[0];
    }
    return 1;
}

/* Take an argument's inputs, depth first. False if the machine cannot. */
static int gather(Call *call, PyObject *value) {
    if (call->key_length > LONGEST_KEY - 4 || call->input_count == MOST_INPUTS) return 0;
    if (value == Py_None || PyBool_Check(value)) {
        note(call, (Py_ssize_t)value);
        return 1;
    }
    if (PyTuple_Check(value) || PyList_Check(value)) {
        note(call, (Py_ssize_t)Py_TYPE(value));
        note(call, PySequence_Fast_GET_SIZE(value));
        for (Py_ssize_t place = 0; place < PySequence_Fast_GET_SIZE(value); place++)
            if (!gather(call, PySequence_Fast_GET_ITEM(value, place))) return 0;
        return 1;
    }
    Operand *input = &call->inputs[call->input_count++];
    if (PyFloat_Check(value) || PyLong_Check(value)) {
        *input = (Operand){.data = (char *)&input->number, .number = PyFloat_AsDouble(value)};
        note(call, 0);
        return !PyErr_Occurred();
    }
    if (!describe(call, value, PyBUF_RECORDS_RO, input)) return 0;
    const Py_buffer *view = &call->views[call->view_count - 1];
    note(call, 2 * view->ndim + input->is_bool);
    for (int axis = call->by_row; axis < view->ndim; axis++) note(call, view->shape[axis]);
    return 1;
}

/* An array of zeros for a result, from its shape and its type. */
static PyObject *new_result(Call *call, PyObject *form, Operand *result) {
    PyObject *shape = PyTuple_GET_ITEM(form, 0);
    PyObject *whole = PyTuple_New(call->by_row + PyTuple_GET_SIZE(shape));
    if (!whole) return NULL;
    if (call->by_row) PyTuple_SET_ITEM(whole, 0, PyLong_FromSsize_t(call->rows));
    for (Py_ssize_t axis = 0; axis < PyTuple_GET_SIZE(shape); axis++)
        PyTuple_SET_ITEM(whole, call->by_row + axis, Py_NewRef(PyTuple_GET_ITEM(shape, axis)));
    PyObject *array = PyErr_Occurred()
        ? NULL : PyObject_CallFunctionObjArgs(zeros, whole, PyTuple_GET_ITEM(form, 1), NULL);
    Py_DECREF(whole);
    if (array && !describe(call, array, PyBUF_RECORDS, result)) {
        Py_CLEAR(array);
        PyErr_SetString(PyExc_TypeError, "a kernel's result has too many axes");
    }
    return array;
}

static PyObject *run(Call *call, PyObject *program) {
    PyObject *code = PyTuple_GET_ITEM(program, 0), *constants = PyTuple_GET_ITEM(program, 1);
    PyObject *forms = PyTuple_GET_ITEM(program, 3), *pack = PyTuple_GET_ITEM(program, 4);
    const Py_ssize_t count = PyTuple_GET_SIZE(forms);
    if (count > MOST_RESULTS) return PyErr_Format(PyExc_TypeError, "a kernel has too many results");
    PyObject *results = PyTuple_New(count), *answer = NULL;
    for (Py_ssize_t place = 0; results && place < count; place++) {
        PyObject *array = new_result(call, PyTuple_GET_ITEM(forms, place), &call->results[place]);
        if (array) PyTuple_SET_ITEM(results, place, array);
        else Py_CLEAR(results);
    }
    if (!results) return NULL;
    const Py_ssize_t numbers = PyLong_AsSsize_t(PyTuple_GET_ITEM(program, 2)) * call->rows;
    const Py_ssize_t length = PyBytes_GET_SIZE(code) / sizeof(Instruction);
    double *registers = PyMem_New(double, numbers);
    if (registers) {
        execute((Instruction *)PyBytes_AS_STRING(code), length,
                (double *)PyBytes_AS_STRING(constants), registers, call);
        answer = pack == Py_None ? Py_NewRef(PyTuple_GET_ITEM(results, 0))
                                 : PyObject_CallOneArg(pack, results);
    } else {
        PyErr_NoMemory();
    }
    PyMem_Free(registers);
    Py_DECREF(results);
    return answer;
}

/* The program for this call's key; made and kept if it is the first such call. */
static PyObject *program_for(Call *call, PyObject *const *args, PyObject *arguments) {
    PyObject *function = args[0], *by_row = args[1], *programs = args[2], *program_of = args[3];
    const Py_ssize_t size = call->key_length * sizeof *call->key;
    PyObject *key = PyBytes_FromStringAndSize((char *)call->key, size);
    if (!key) return NULL;
    PyObject *program = Py_XNewRef(PyDict_GetItem(programs, key));
    if (!program) {
        program = PyObject_CallFunctionObjArgs(program_of, function, by_row, arguments, NULL);
        if (program && PyDict_SetItem(programs, key, program) < 0) Py_CLEAR(program);
    }
    Py_DECREF(key);
    return program;
}

static PyObject *call_kernel(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    if (count < 4 || !PyDict_Check(args[2]))
        return PyErr_Format(PyExc_TypeError, "call(function, by_row, programs, program_of, ...)");
    PyObject *arguments = PyTuple_New(count - 4), *answer = NULL;
    if (!arguments) return NULL;
    for (Py_ssize_t place = 4; place < count; place++)
        PyTuple_SET_ITEM(arguments, place - 4, Py_NewRef(args[place]));
    Call call; /* not cleared as a whole, which would take longer than a small kernel does */
    call.by_row = args[1] == Py_True;
    call.input_count = call.view_count = call.key_length = 0;
    call.rows = 1;
    const int fits = gather(&call, arguments);
    if (!fits) PyErr_Clear();
    PyObject *program = fits ? program_for(&call, args, arguments) : Py_NewRef(Py_None);
    if (program == Py_None) answer = PyObject_Call(args[0], arguments, NULL);
    else if (program) answer = run(&call, program);
    Py_XDECREF(program);
    while (call.view_count) PyBuffer_Release(&call.views[--call.view_count]);
    Py_DECREF(arguments);
    return answer;
}

static PyMethodDef methods[] = {
    {"call", (PyCFunction)(void (*)(void))call_kernel, METH_FASTCALL,
     "call(function, by_row, programs, program_of, *arguments): the function's result."},
    {NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_machine", NULL, -1, methods};

PyMODINIT_FUNC PyInit__machine(void) {
#define AS_TEXT(name, formula) #name " "
    PyObject *numpy = PyImport_ImportModule("numpy");
    zeros = numpy ? PyObject_GetAttrString(numpy, "zeros") : NULL;
    Py_XDECREF(numpy);
    PyObject *module = zeros ? PyModule_Create(&definition) : NULL;
    if (module && PyModule_AddStringConstant(module, "OPERATIONS", OPERATIONS(AS_TEXT)) < 0)
        Py_CLEAR(module);
    return module;
}
