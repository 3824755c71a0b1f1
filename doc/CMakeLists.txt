# The target "manual" writes doc/manual/index.html in the build directory.
find_package(Doxygen QUIET)
find_package(Python3 QUIET COMPONENTS Interpreter)
find_path(DEALFLUX_MATHJAX MathJax.js PATHS /usr/share/javascript/mathjax)
find_path(DEALFLUX_DEAL_II_HEADERS deal.II/fe/fe_q.h HINTS ${DEAL_II_INCLUDE_DIRS})

find_path(DEALFLUX_DEAL_II_MANUAL classFE__Q.html
  PATHS ${DEAL_II_PATH}/doc/doxygen/deal.II ${DEAL_II_PATH}/share/doc/libdeal.ii-doc/html/doxygen/deal.II)
if(DEALFLUX_DEAL_II_MANUAL)
  set(deal_ii_url file://${DEALFLUX_DEAL_II_MANUAL})
else()
  string(REGEX MATCH "^[0-9]+\\.[0-9]+" release ${DEAL_II_VERSION})
  set(deal_ii_url https://www.dealii.org/${release}.0/doxygen/deal.II)
endif()

if(DOXYGEN_FOUND AND Python3_FOUND AND DEALFLUX_MATHJAX)
  add_custom_target(manual VERBATIM USES_TERMINAL
    COMMAND ${Python3_EXECUTABLE} -B ${CMAKE_CURRENT_SOURCE_DIR}/manual/make.py
      --output ${CMAKE_CURRENT_BINARY_DIR}/manual --version ${PROJECT_VERSION}
      --doxygen ${DOXYGEN_EXECUTABLE} --mathjax ${DEALFLUX_MATHJAX}
      --deal-ii-headers ${DEALFLUX_DEAL_II_HEADERS}/deal.II --deal-ii-url ${deal_ii_url})
else()
  add_custom_target(manual VERBATIM
    COMMAND ${CMAKE_COMMAND} -E echo "The manual needs Doxygen, Python 3 and MathJax 2. doc/build-manual installs them."
    COMMAND ${CMAKE_COMMAND} -E false)
endif()
add_custom_target(reference)
add_dependencies(reference manual)
