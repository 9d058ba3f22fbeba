# gr-cogbeam is all Python, so this only copies files: it needs no compiler.
cmake_minimum_required(VERSION 3.16)
project(gr-cogbeam LANGUAGES NONE)

include(cmake/FindGnuradioPython.cmake)

set(package_dir ${GR_PYTHON_DIR}/gnuradio/cogbeam)
set(shipped FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi" PATTERN "py.typed"
            PATTERN "*.yml" PATTERN "*.grc" PATTERN "*.sigmf-*" PATTERN "*.npz"
            PATTERN "__pycache__" EXCLUDE)

# The package holds its own examples and GRC entries, as it does in a wheel.
install(DIRECTORY python/cogbeam/ examples grc DESTINATION ${package_dir} ${shipped})
# These are the places where GRC and its users look.
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks ${shipped})
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/cogbeam ${shipped})

configure_file(cmake/cogbeam.in cogbeam @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/cogbeam DESTINATION bin)
# The scripts in apps/ cannot find the package or its Python by themselves, so they get launchers too.
foreach(role transmitter receiver primary)
    set(arguments "testbed --role ${role}")
    configure_file(cmake/cogbeam.in cogbeam_${role} @ONLY)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/cogbeam_${role} DESTINATION bin)
endforeach()

add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake)
