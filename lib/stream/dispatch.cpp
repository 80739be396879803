// Finds which of the compiled instruction sets this processor runs.
#include <vector>

#include "stream/kernels.hpp"

namespace rbsdp {

#define RBSDP_DECLARE(path)       \
    namespace path {              \
    extern const Kernels kernels; \
    }

#if defined(__x86_64__)
RBSDP_DECLARE(avx512)
RBSDP_DECLARE(avx2)
RBSDP_DECLARE(sse2)
#else
RBSDP_DECLARE(neon)
#endif

const Kernels* const* supported_kernels() {
    static const std::vector<const Kernels*> supported = [] {
        std::vector<const Kernels*> found;
#if defined(__x86_64__)
        // Unlike a bare CPUID query, these also check that the system saves the wide registers.
        if (__builtin_cpu_supports("avx512f")) found.push_back(&avx512::kernels);
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
            found.push_back(&avx2::kernels);
        }
        found.push_back(&sse2::kernels);
#else
        found.push_back(&neon::kernels);  // every 64-bit ARM processor has it
#endif
        found.push_back(nullptr);
        return found;
    }();
    return supported.data();
}

}  // namespace rbsdp
