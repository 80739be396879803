# The per-sample kernels, compiled once for each instruction set and chosen at run time.
add_library(rbsdp_stream STATIC
    ${RBSDP_LIB}/stream/accumulator.cpp ${RBSDP_LIB}/stream/dispatch.cpp
    ${RBSDP_LIB}/fields/phases.cpp)
find_package(Threads REQUIRED)
target_link_libraries(rbsdp_stream PUBLIC rbsdp_options Threads::Threads)

function(add_simd_path name arch)
    add_library(rbsdp_${name} OBJECT
        ${RBSDP_LIB}/stream/kernels.cpp ${RBSDP_LIB}/fields/kernels.cpp)
    target_compile_definitions(rbsdp_${name} PRIVATE RBSDP_PATH=${name} "RBSDP_ARCH=${arch}")
    # Optimised in every build type: a function left out of line could be shared between sets.
    target_compile_options(rbsdp_${name} PRIVATE -O3 ${ARGN})
    target_link_libraries(rbsdp_${name} PRIVATE rbsdp_options)
    target_sources(rbsdp_stream PRIVATE $<TARGET_OBJECTS:rbsdp_${name}>)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
    add_simd_path(avx512 xsimd::avx512f -mavx512f -mfma -mtune=skylake-avx512
        # GCC 12 warns of the placeholders in its own intrinsics.
        "$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized;-Wno-uninitialized>")
    add_simd_path(avx2 "xsimd::fma3<xsimd::avx2>" -mavx2 -mfma -mtune=skylake)
    add_simd_path(sse2 xsimd::sse2)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)$")
    add_simd_path(neon xsimd::neon64)
else()
    message(FATAL_ERROR "gr-rbsdp needs x86-64 or 64-bit ARM, not ${CMAKE_SYSTEM_PROCESSOR}")
endif()
