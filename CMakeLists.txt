cmake_minimum_required(VERSION 3.18)
project(gr-rbsdp LANGUAGES CXX)

include(cmake/headers.cmake)
include(cmake/options.cmake)
include(cmake/python.cmake)
include(cmake/simd.cmake)

file(GLOB automatic CONFIGURE_DEPENDS lib/auto/*.cpp)
file(GLOB rest CONFIGURE_DEPENDS lib/solver/*.cpp lib/methods/*.cpp lib/tracking/*.cpp
    lib/bindings/*.cpp)
file(GLOB fields CONFIGURE_DEPENDS lib/bindings/fields/*.cpp)
pybind11_add_module(kernels NO_EXTRAS ${automatic} ${rest} ${fields})
target_link_libraries(kernels PRIVATE rbsdp_stream Eigen3::Eigen)
# A 128-bit register holds one complex double, and Eigen's shuffling costs more than it gains.
target_compile_definitions(kernels PRIVATE EIGEN_DONT_VECTORIZE)
# Few units share Eigen's instantiations, which compiles far sooner than a unit for each file.
set_target_properties(kernels PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(${automatic} PROPERTIES UNITY_GROUP automatic)
set_source_files_properties(${fields} PROPERTIES UNITY_GROUP fields)
set_source_files_properties(${rest} PROPERTIES UNITY_GROUP rest)

set(package ${RBSDP_SITE}/gnuradio/rbsdp)
install(TARGETS kernels DESTINATION ${package})
install(DIRECTORY python/rbsdp/ DESTINATION ${package} PATTERN __pycache__ EXCLUDE)
# The package's own copy is the one that `rbsdp grc` and `rbsdp register` point GRC to.
install(DIRECTORY grc/ DESTINATION ${package}/grc PATTERN source EXCLUDE)
install(DIRECTORY examples/ DESTINATION ${package}/examples PATTERN *.py EXCLUDE
    PATTERN __pycache__ EXCLUDE)
if(SKBUILD)
    install(DIRECTORY grc/ DESTINATION ${SKBUILD_DATA_DIR}/share/gnuradio/grc/blocks
        PATTERN source EXCLUDE)
else()
    install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks
        PATTERN source EXCLUDE)
    configure_file(cmake/rbsdp.in rbsdp @ONLY)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/rbsdp DESTINATION bin)

    enable_testing()
    set(stage ${PROJECT_BINARY_DIR}/stage)
    add_test(NAME stage COMMAND ${CMAKE_COMMAND} -E env DESTDIR=${stage}
        ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR})
    set_tests_properties(stage PROPERTIES FIXTURES_SETUP staged)
    get_filename_component(site ${RBSDP_SITE} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    file(GLOB tests CONFIGURE_DEPENDS tests/qa_*.py)
    foreach(test ${tests})
        get_filename_component(name ${test} NAME_WE)
        add_test(NAME ${name} COMMAND ${Python_EXECUTABLE} -m pytest ${test})
        set_tests_properties(${name} PROPERTIES
            FIXTURES_REQUIRED staged ENVIRONMENT PYTHONPATH=${stage}${site})
    endforeach()
endif()
