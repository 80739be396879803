# Finds the interpreter to build for, and the folder that its packages go in.
if(NOT SKBUILD AND NOT Python_EXECUTABLE)
    execute_process(COMMAND ${PROJECT_SOURCE_DIR}/scripts/find-python
        OUTPUT_VARIABLE gnuradio_python OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(gnuradio_python)
        set(Python_EXECUTABLE ${gnuradio_python} CACHE FILEPATH "The Python to build for")
    endif()
endif()
find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)

execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir
    OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 2.9 CONFIG REQUIRED HINTS ${pybind11_hint})

if(SKBUILD)
    set(RBSDP_SITE .)
elseif(GR_PYTHON_DIR)
    set(RBSDP_SITE ${GR_PYTHON_DIR})
else()
    # The folder under the prefix that this Python searches, or else the usual one.
    execute_process(COMMAND ${Python_EXECUTABLE} -c "
import os, site, sys
prefix = os.path.realpath(sys.argv[1])
known = [os.path.relpath(os.path.realpath(path), prefix) for path in site.getsitepackages()]
usual = 'lib/python%d.%d/site-packages' % sys.version_info[:2]
print(next((path for path in known if path.startswith('lib')), usual))" ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE RBSDP_SITE OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
