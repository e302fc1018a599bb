// Tells which engine the processor can run. It is a module of its own, because two engines must
// never be loaded into one process.

#include <Python.h>

namespace {

PyObject* has_avx2(PyObject* /*module*/, PyObject* /*unused*/) {
#if defined(__x86_64__) && defined(__GNUC__)
  return PyBool_FromLong(static_cast<long>(__builtin_cpu_supports("avx2") &&
                                           __builtin_cpu_supports("fma") &&
                                           __builtin_cpu_supports("bmi2")));
#else
  Py_RETURN_FALSE;
#endif
}

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {  // NOLINT(bugprone-reserved-identifier): Python sets the name
  static PyMethodDef methods[] = {{"has_avx2", has_avx2, METH_NOARGS, nullptr}, {}};
  static PyModuleDef definition = {
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr};
  return PyModule_Create(&definition);
}
