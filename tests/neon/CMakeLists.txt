# The per-sample kernels alone, with a program that checks them. scripts/test-neon builds this.
cmake_minimum_required(VERSION 3.18)
project(rbsdp-kernel-check LANGUAGES CXX)

include(../../cmake/options.cmake)
include(../../cmake/simd.cmake)
add_executable(check check.cpp)
target_link_libraries(check PRIVATE rbsdp_stream)
