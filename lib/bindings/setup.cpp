// The array, the sector and the constants, from Python.
#include "bindings/bindings.hpp"
#include "methods/solver.hpp"

namespace rbsdp {

void bind_setup(py::module_& module) {
    py::class_<Region>(module, "Region")
        .def(py::init<double, double, double, double, RealVector>())
        .def("distance", py::vectorize([](Region* region, double azimuth, double elevation) {
                 return region->distance({azimuth, elevation});
             }));
    py::class_<Grid>(module, "Grid").def(py::init([](RealMatrix directions, Matrix vectors) {
        if (directions.rows() != 2 || directions.cols() != vectors.cols() || vectors.cols() < 1) {
            throw py::value_error("a grid needs one direction for each vector");
        }
        return Grid{directions, vectors};
    }));
    py::class_<Manifold>(module, "Manifold")
        .def(py::init([](RealMatrix offsets, bool has_elevation, double low, double high,
                         RealVector normal, double step, Grid grid) {
            if (grid.size() < 4) throw py::value_error("the cubic needs a grid of four directions");
            return Manifold{offsets, has_elevation, low, high, normal, step, grid};
        }));
    py::class_<SectorModel>(module, "SectorModel").def(py::init<Region, Grid, Matrix>());
    py::class_<Constants>(module, "Constants").def(py::init([](const py::object& values) {
#define RBSDP_READ(name) values.attr(#name).cast<double>(),
        return Constants{RBSDP_CONSTANTS(RBSDP_READ)};
#undef RBSDP_READ
    }));
    py::class_<Setup, std::shared_ptr<Setup>>(module, "Setup")
        .def(py::init<Matrix, double, Matrix, Vector, Manifold, SectorModel, Constants>());
}

}  // namespace rbsdp
