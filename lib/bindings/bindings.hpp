// The parts of the Python module.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>

namespace rbsdp {

namespace py = pybind11;

void bind_stream(py::module_& module);
void bind_solver(py::module_& module);

}  // namespace rbsdp
