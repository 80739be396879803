#include "bindings/bindings.hpp"

PYBIND11_MODULE(kernels, module) {
    module.doc() = "The hot loops of gr-rbsdp. Not a public interface.";
    rbsdp::bind_stream(module);
    rbsdp::bind_beams(module);
    rbsdp::bind_tiles(module);
    rbsdp::bind_matrices(module);
    rbsdp::bind_runs(module);
    rbsdp::bind_filterbank(module);
    rbsdp::bind_tracking(module);
    rbsdp::bind_setup(module);
    rbsdp::bind_solver(module);
    rbsdp::bind_survey(module);
}
