# Compiler settings that all our C++ shares.
option(RBSDP_WERROR "Treat compiler warnings as errors" OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
get_filename_component(RBSDP_LIB ${CMAKE_CURRENT_LIST_DIR}/../lib ABSOLUTE)

add_library(rbsdp_options INTERFACE)
target_include_directories(rbsdp_options INTERFACE ${RBSDP_LIB})
target_include_directories(rbsdp_options SYSTEM INTERFACE ${RBSDP_XSIMD})
target_compile_options(rbsdp_options INTERFACE
    -Wall -Wextra $<$<BOOL:${RBSDP_WERROR}>:-Werror> -fno-math-errno
    # Inputs are checked and scaled first, so complex products need no rescue from NaN.
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
