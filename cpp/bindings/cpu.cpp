// Tells which engine the processor can run, before any code is loaded that it might not.

#include "../c/cpu.hpp"

#include <Python.h>

namespace {

PyObject* has_avx2(PyObject* /*module*/, PyObject* /*unused*/) {
  return PyBool_FromLong(static_cast<long>(southwell::detail::runs_avx2_engine()));
}

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {  // NOLINT(bugprone-reserved-identifier): Python sets the name
  static PyMethodDef methods[] = {{"has_avx2", has_avx2, METH_NOARGS, nullptr}, {}};
  static PyModuleDef definition = {
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr};
  return PyModule_Create(&definition);
}
