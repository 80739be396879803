// The solvers, for Python.
#include "bindings/bindings.hpp"
#include "methods/auto_solver.hpp"
#include "methods/batch.hpp"

namespace rbsdp {
namespace {

// `snapshots` is one number, or one for each covariance. The vectors are written in place.
template <class Method>
py::tuple solve(BatchSolver<Method>& solver, const Input& stack, const Reals& snapshots,
                Output weights, Output steering, Index threads) {
    const Index m = solver.elements, count = stack.ndim() == 3 ? stack.shape(0) : 1;
    require_size(stack, count * m * m);
    require_size(weights, count * m);
    require_size(steering, count * m);
    const Index stride = snapshots.size() != 1;
    if (stride) require_size(snapshots, count);
    Shape shape = stack.ndim() == 3 ? Shape{count} : Shape{};
    py::array_t<Report> reports(shape);
    shape.push_back(m);
    py::array_t<Row> found(shape);

    const Batch batch{count,
                      stack.data(),
                      snapshots.data(),
                      stride,
                      weights.mutable_data(),
                      steering.mutable_data(),
                      reports.mutable_data(),
                      found.mutable_data()};
    {
        const py::gil_scoped_release released;
        solver.solve(batch, threads);
    }
    return py::make_tuple(reports, found);
}

template <class Method>
void bind_method(py::module_& module, const char* name) {
    using namespace py::literals;
    py::class_<BatchSolver<Method>>(module, name)
        .def(py::init<std::shared_ptr<Setup>, bool>())
        .def("solve", solve<Method>, "stack"_a, "snapshots"_a, "weights"_a.noconvert(),
             "steering"_a.noconvert(), "threads"_a);
}

py::tuple condition(const Input& matrix, double snapshots) {
    const Index m = matrix.ndim() == 2 ? matrix.shape(0) : -1;
    require_size(matrix, m * m);
    Conditioner conditioner(m);
    const std::uint32_t faults = conditioner.load(matrix.data(), snapshots);
    RealVector live = RealVector::Zero(m);
    live(conditioner.live()).setOnes();
    return py::make_tuple(faults, Matrix(conditioner.matrix()), conditioner.scale(),
                          conditioner.rank(), live, conditioner.copies());
}

}  // namespace

void bind_solver(py::module_& module) {
    PYBIND11_NUMPY_DTYPE(Source, azimuth, elevation, power);
    PYBIND11_NUMPY_DTYPE(Row, gain, interferer);
    PYBIND11_NUMPY_DTYPE(Report, output_power, gap, gamma1, gamma2, power, noise, sinr, azimuth,
                         elevation, paper_case, strategy, interferers, faults);
    module.attr("UNUSABLE") = kUnusable;
    module.def("condition", condition);
    bind_method<Solver>(module, "Finisher");
    bind_method<SdpSolver>(module, "SdpSolver");
    bind_method<AutoSolver>(module, "AutoSolver");
}

}  // namespace rbsdp
