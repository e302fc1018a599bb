// Tells which engine the processor can run. It is a module of its own, because two engines must
// never be loaded into one process.

#include <Python.h>

#if defined(__x86_64__) && defined(__GNUC__)
#include <cpuid.h>
#endif

namespace {

PyObject* has_avx2(PyObject* /*module*/, PyObject* /*unused*/) {
#if defined(__x86_64__) && defined(__GNUC__)
  // All that -march=x86-64-v3 may use. Older compilers know no names for the last three.
  unsigned a = 0, b = 0, basic = 0, extended = 0, d = 0;
  __get_cpuid(1, &a, &b, &basic, &d);
  __get_cpuid(0x80000001, &a, &b, &extended, &d);
  return PyBool_FromLong(static_cast<long>(
      __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") && (basic & bit_MOVBE) != 0 &&
      (basic & bit_F16C) != 0 && (extended & bit_LZCNT) != 0));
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
