# Finds the two header libraries, and refuses versions that cannot compile the kernels.
# Eigen's package takes a request for 3.4 to rule out 5, so the version is compared here.
find_package(Eigen3 QUIET NO_MODULE)
find_path(RBSDP_XSIMD xsimd/xsimd.hpp)
set(xsimd_version none)
if(RBSDP_XSIMD)
    file(STRINGS ${RBSDP_XSIMD}/xsimd/config/xsimd_config.hpp lines REGEX "define XSIMD_VERSION_")
    string(REGEX MATCHALL "[0-9]+" numbers "${lines}")
    list(JOIN numbers . xsimd_version)
endif()
if(NOT Eigen3_FOUND)
    set(Eigen3_VERSION none)
endif()
if(Eigen3_VERSION VERSION_LESS 3.4 OR xsimd_version VERSION_LESS 8.1)
    message(FATAL_ERROR "gr-rbsdp needs the headers of Eigen 3.4 or later (found: "
        "${Eigen3_VERSION}) and xsimd 8.1 or later (found: ${xsimd_version}). "
        "On Debian and Ubuntu: apt install libeigen3-dev libxsimd-dev")
endif()
