// The parts of the Python module.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "linalg.hpp"

namespace rbsdp {

namespace py = pybind11;
using Input = py::array_t<Complex, py::array::c_style | py::array::forcecast>;
using Output = py::array_t<Complex, py::array::c_style>;
using Reals = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Shape = std::vector<py::ssize_t>;

inline void require_size(const py::array& array, Index size) {
    if (array.size() != size) throw py::value_error("an array has the wrong size");
}

void bind_stream(py::module_& module);
void bind_beams(py::module_& module);
void bind_tiles(py::module_& module);
void bind_matrices(py::module_& module);
void bind_runs(py::module_& module);
void bind_filterbank(py::module_& module);
void bind_tracking(py::module_& module);
void bind_setup(py::module_& module);
void bind_solver(py::module_& module);
void bind_survey(py::module_& module);

}  // namespace rbsdp
