# Sets PYTHON_EXECUTABLE to a Python that imports GNU Radio, and GR_PYTHON_DIR to the folder for
# its packages under the prefix. Either may be given with -D.

if(PYTHON_EXECUTABLE)
    set(candidates ${PYTHON_EXECUTABLE})
else()
    # The first python3 on PATH often belongs to pyenv or conda, and not to GNU Radio.
    set(candidates python3 /usr/bin/python3 /usr/local/bin/python3 /opt/homebrew/bin/python3)
endif()

foreach(candidate IN LISTS candidates)
    execute_process(
        COMMAND ${candidate} -c "import sys; from gnuradio import gr; print(sys.executable)"
        RESULT_VARIABLE failed OUTPUT_VARIABLE found ERROR_QUIET OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT failed)
        break()
    endif()
endforeach()
if(failed)
    string(REPLACE ";" ", " tried "${candidates}")
    message(FATAL_ERROR "GNU Radio does not import in ${tried}. Install GNU Radio 3.10, "
                        "or name its Python with -DPYTHON_EXECUTABLE=/path/to/python3.")
endif()
set(PYTHON_EXECUTABLE ${found})

if(NOT GR_PYTHON_DIR)
    # Prefer a folder that this Python already searches, such as Debian's dist-packages.
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} -c [[
import os, site, sys
folders = [os.path.relpath(folder, sys.argv[1]) for folder in site.getsitepackages()]
folders.append("lib/python%d.%d/site-packages" % sys.version_info[:2])
print(next(folder for folder in folders if folder.startswith("lib")))
]] ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()

message(STATUS "Python with GNU Radio: ${PYTHON_EXECUTABLE}")
message(STATUS "Python packages go to: ${GR_PYTHON_DIR}")
