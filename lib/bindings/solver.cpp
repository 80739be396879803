// The solvers, for Python.
#include "solver/solver.hpp"

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>

#include <atomic>
#include <future>
#include <mutex>

#include "bindings/bindings.hpp"

namespace rbsdp {
namespace {

using Input = py::array_t<Complex, py::array::c_style | py::array::forcecast>;
using Output = py::array_t<Complex, py::array::c_style>;
using Shape = std::vector<py::ssize_t>;

// Fewer covariances than this do not repay starting a thread.
constexpr Index kSolvesPerThread = 16;

// A solver has scratch space, so Python threads that share one take turns.
struct SharedSolver {
    explicit SharedSolver(std::shared_ptr<const Setup> fixed) : setup(fixed), solver(fixed) {}
    std::shared_ptr<const Setup> setup;
    Solver solver;
    std::mutex mutex;
};

template <class Work>
void exclusively(SharedSolver& shared, Work work) {
    const py::gil_scoped_release released;
    const std::lock_guard<std::mutex> lock(shared.mutex);
    work();
}

void require_size(const py::array& array, Index size) {
    if (array.size() != size) throw py::value_error("an array has the wrong size");
}

// `threads` of 0 means a stream: in order, each solve building on the last.
py::tuple solve(SharedSolver& shared, const Input& stack, double snapshots, Index threads) {
    const Index m = shared.solver.elements();
    const Index count = stack.ndim() == 3 ? stack.shape(0) : 1;
    require_size(stack, count * m * m);
    const Shape leading = stack.ndim() == 3 ? Shape{count} : Shape{};
    Shape rows = leading;
    rows.push_back(m);
    Output weights(rows), steering(rows);
    py::array_t<Report> reports(leading);
    py::array_t<Row> found(rows);

    std::atomic<Index> next{0};
    const auto drain = [&, in = stack.data(), w = weights.mutable_data(),
                        a = steering.mutable_data(), out = reports.mutable_data(),
                        row = found.mutable_data()](Solver& solver) {
        for (Index n; (n = next++) < count;) {
            out[n] = solver.solve(in + n * m * m, snapshots, threads == 0, w + n * m, a + n * m,
                                  row + n * m);
        }
    };
    exclusively(shared, [&] {
        std::vector<std::future<void>> helpers;
        for (Index k = 1; k < std::min(threads, count / kSolvesPerThread); ++k) {
            helpers.push_back(
                std::async(std::launch::async, [&, own = shared.solver]() mutable { drain(own); }));
        }
        drain(shared.solver);
        for (auto& helper : helpers) helper.get();
    });
    return py::make_tuple(weights, steering, reports, found);
}

py::tuple survey(SharedSolver& shared, const Input& matrix, double snapshots,
                 const Input& weights) {
    const Index m = shared.solver.elements();
    require_size(matrix, m * m);
    require_size(weights, m);
    py::array_t<Report> report(Shape{});
    py::array_t<Row> found(m);
    Report& out = *report.mutable_data() = Report();
    Row* const rows = found.mutable_data();
    exclusively(shared,
                [&] { shared.solver.survey(matrix.data(), snapshots, weights.data(), out, rows); });
    return py::make_tuple(report, found);
}

py::array finish(SharedSolver& shared, const Input& matrix, double snapshots, Output weights,
                 Output steering) {
    const Index m = shared.solver.elements();
    require_size(matrix, m * m);
    require_size(weights, m);
    require_size(steering, m);
    py::array_t<Report> report(Shape{});
    Report& out = *report.mutable_data();
    Complex *const w = weights.mutable_data(), *const a = steering.mutable_data();
    exclusively(shared, [&] { out = shared.solver.finish(matrix.data(), snapshots, w, a); });
    return std::move(report);
}

py::tuple condition(const Input& matrix, double snapshots) {
    const Index m = matrix.ndim() == 2 ? matrix.shape(0) : -1;
    require_size(matrix, m * m);
    Conditioner conditioner(m);
    const std::uint32_t faults = conditioner.load(matrix.data(), snapshots);
    RealVector live = RealVector::Zero(m);
    live(conditioner.live()).setOnes();
    return py::make_tuple(faults, Matrix(conditioner.matrix()), conditioner.scale(),
                          conditioner.rank(), live);
}

}  // namespace

void bind_solver(py::module_& module) {
    using namespace py::literals;
    PYBIND11_NUMPY_DTYPE(Source, azimuth, elevation, power);
    PYBIND11_NUMPY_DTYPE(Row, gain, interferer);
    PYBIND11_NUMPY_DTYPE(Report, power, gap, gamma1, gamma2, noise, sinr, azimuth, elevation,
                         paper_case, strategy, interferers, faults);
    module.attr("REPORT") = py::dtype::of<Report>();
    module.attr("UNUSABLE") = kUnusable;
    module.def("condition", condition);

    py::class_<Region>(module, "Region")
        .def(py::init<double, double, double, double, RealVector>())
        .def("distance", py::vectorize([](Region* region, double azimuth, double elevation) {
                 return region->distance({azimuth, elevation});
             }));
    py::class_<Manifold, std::shared_ptr<Manifold>>(module, "Manifold")
        .def(py::init<RealMatrix, bool, bool, Region, double, RealMatrix, Matrix, Matrix,
                      RealMatrix, Matrix>(),
             "offsets"_a, "has_elevation"_a, "wraps"_a, "sector"_a, "step"_a, "directions"_a,
             "grid"_a, "sector_grid"_a, "sector_directions"_a, "sector_basis"_a);
    py::class_<SharedSolver>(module, "Solver")
        .def(py::init([](Matrix outside, double bound, Matrix references, Vector presumed,
                         std::shared_ptr<Manifold> manifold, bool automatic) {
            return std::make_unique<SharedSolver>(std::make_shared<const Setup>(
                Setup{outside, bound, references, presumed, manifold, automatic}));
        }))
        .def(
            "fresh",
            [](const SharedSolver& shared) { return std::make_unique<SharedSolver>(shared.setup); })
        .def("solve", solve)
        .def("survey", survey)
        .def("finish", finish, "matrix"_a, "snapshots"_a, "weights"_a.noconvert(),
             "steering"_a.noconvert());
}

}  // namespace rbsdp
