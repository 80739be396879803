// The solvers, for Python.
#include <atomic>
#include <future>
#include <mutex>

#include "bindings/bindings.hpp"
#include "methods/auto_solver.hpp"

namespace rbsdp {
namespace {

// Fewer covariances than this do not repay starting a thread.
constexpr Index kSolvesPerThread = 16;

// A solver has scratch space, so Python threads that share one take turns.
template <class Method>
struct Shared {
    Shared(std::shared_ptr<Setup> setup, bool warm)
        : elements(setup->presumed.size()), solver(setup, warm) {}
    Index elements;
    Method solver;
    std::mutex mutex;
};

// `snapshots` is one number, or one for each covariance. The vectors are written in place.
template <class Method>
py::tuple solve(Shared<Method>& shared, const Input& stack, const Reals& snapshots, Output weights,
                Output steering, Index threads) {
    const Index m = shared.elements, count = stack.ndim() == 3 ? stack.shape(0) : 1;
    require_size(stack, count * m * m);
    require_size(weights, count * m);
    require_size(steering, count * m);
    const Index stride = snapshots.size() != 1;
    if (stride) require_size(snapshots, count);
    Shape shape = stack.ndim() == 3 ? Shape{count} : Shape{};
    py::array_t<Report> reports(shape);
    shape.push_back(m);
    py::array_t<Row> found(shape);

    std::atomic<Index> next{0};
    const auto drain = [&, in = stack.data(), k = snapshots.data(), w = weights.mutable_data(),
                        a = steering.mutable_data(), out = reports.mutable_data(),
                        row = found.mutable_data()](Solver& solver) {
        for (Index n; (n = next++) < count;) {
            out[n] = solver.solve(in + n * m * m, k[n * stride], w + n * m, a + n * m, row + n * m);
        }
    };
    {
        const py::gil_scoped_release released;
        const std::lock_guard<std::mutex> lock(shared.mutex);
        std::vector<std::future<void>> helpers;
        for (Index k = 1; k < std::min(threads, count / kSolvesPerThread); ++k) {
            helpers.push_back(
                std::async(std::launch::async, [&, own = shared.solver]() mutable { drain(own); }));
        }
        drain(shared.solver);
        for (auto& helper : helpers) helper.get();
    }
    return py::make_tuple(reports, found);
}

template <class Method>
void bind_method(py::module_& module, const char* name) {
    using namespace py::literals;
    py::class_<Shared<Method>>(module, name)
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
