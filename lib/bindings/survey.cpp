// A survey of one covariance, for Python: the findings of any method, and the stages of `auto`.
#include "auto/assessment.hpp"
#include "bindings/bindings.hpp"
#include "methods/solver.hpp"

namespace rbsdp {
namespace {

using namespace py::literals;

class SharedSurvey {
public:
    SharedSurvey(std::shared_ptr<Setup> setup, const Input& matrix, double snapshots)
        : setup_(setup), covariance_(setup->presumed.size()) {
        require_size(matrix, setup->outside.size());
        const py::gil_scoped_release released;
        faults_ = covariance_.load(matrix.data(), snapshots);
        survey_.emplace(setup->manifold, covariance_, snapshots, setup->constants);
    }

    py::tuple findings(const Vector& weights, const Vector& steering) {
        const Index m = setup_->presumed.size();
        if (weights.size() != m || steering.size() != m)
            throw py::value_error("a vector has the wrong size");
        py::array_t<Report> report(Shape{});
        py::array_t<Row> rows(m);
        Report& out = *report.mutable_data() = Report();
        std::fill_n(rows.mutable_data(), m, Row());
        if (!(faults_ & kUnusable)) {
            const Selection selection = select_wanted(*survey_, setup_->sector);
            assess(*survey_, selection, form_beam(selection, setup_->sector, Vector()), weights,
                   covariance_.scale(), out, rows.mutable_data());
            if (is_outside(setup_->manifold, setup_->sector, steering))
                out.faults |= kOutsideSector;
        }
        return py::make_tuple(report, rows);
    }

    // What each stage found for this sector, under the names of the NumPy version.
    py::dict stages(const SectorModel& sector) {
        if (sector.grid.vectors.rows() != setup_->presumed.size())
            throw py::value_error("the sector is another array's");
        const Selection selection = select_wanted(*survey_, sector);
        const Beam beam = form_beam(selection, sector, Vector());
        py::list arrivals;
        for (const Arrival& each : selection.subspace->arrivals) {
            arrivals.append(py::make_tuple(each.direction.azimuth, each.direction.elevation,
                                           each.power, each.misfit, each.outlier));
        }
        const Spectrum& spectrum = survey_->spectrum();
        return py::dict("live"_a = spectrum.live, "values"_a = spectrum.values,
                        "whitening"_a = spectrum.whitening, "certain"_a = survey_->certain,
                        "possible"_a = survey_->possible, "arrivals"_a = arrivals,
                        "unplaced"_a = selection.subspace->unplaced, "origin"_a = selection.origin,
                        "gains"_a = selection.calibration->gains(),
                        "shared_variance"_a = selection.calibration->shared_variance(),
                        "strategy"_a = int(beam.strategy), "weights"_a = beam.weights,
                        "steering"_a = beam.steering, "power"_a = beam.power,
                        "leakage"_a = beam.leakage);
    }

private:
    std::shared_ptr<const Setup> setup_;
    Conditioner covariance_;
    std::uint32_t faults_;
    std::optional<Survey> survey_;
};

}  // namespace

void bind_survey(py::module_& module) {
    py::class_<SharedSurvey>(module, "Survey")
        .def(py::init<std::shared_ptr<Setup>, const Input&, double>())
        .def("findings", &SharedSurvey::findings)
        .def("stages", &SharedSurvey::stages);
}

}  // namespace rbsdp
