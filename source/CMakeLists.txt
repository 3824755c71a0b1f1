# Adds dealflux::NAME, which picks the flavor as deal_ii_setup_target() does,
# and a library PREFIX_FLAVOR of the given folders for each.
function(dealflux_add_library name prefix)
  dealflux_glob_sources(sources ${ARGN})
  set(by_flavor "")
  foreach(flavor ${flavors})
    string(TOLOWER ${flavor} suffix)
    set(target ${prefix}_${suffix})
    add_library(${target} SHARED ${sources})
    dealflux_setup_target(${target} ${flavor})
    # The kernels are loops of a few fixed steps, which only this level unrolls.
    if(flavor STREQUAL RELEASE)
      target_compile_options(${target} PRIVATE $<IF:$<BOOL:${DEALFLUX_QUICK}>,-O1,-O3>)
    endif()
    target_include_directories(${target}
      PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> PRIVATE .)
    set(needs "")
    if(name STREQUAL dealflux)
      set(needs dealflux_elements_${suffix})
      target_link_libraries(${target} ${needs})
      if(DEALFLUX_WITH_LIBDEFLATE)
        target_compile_definitions(${target} PRIVATE DEALFLUX_WITH_LIBDEFLATE)
        target_include_directories(${target} SYSTEM PRIVATE ${DEALFLUX_LIBDEFLATE_INCLUDE_DIR})
        target_link_libraries(${target} ${DEALFLUX_LIBDEFLATE_LIBRARY})
      endif()
    endif()

    # A user's deal_ii_setup_target() brings deal.II's own flags and libraries.
    string(REGEX REPLACE "^dealflux_" "" export_name ${target})
    add_library(dealflux::${export_name} ALIAS ${target})
    set_target_properties(${target} PROPERTIES EXPORT_NAME ${export_name}
      INTERFACE_COMPILE_OPTIONS "" INTERFACE_COMPILE_DEFINITIONS ""
      INTERFACE_LINK_LIBRARIES "${needs}" INSTALL_RPATH $ORIGIN)
    # In another project, only what that links to is compiled.
    if(NOT is_top_level)
      set_target_properties(${target} PROPERTIES EXCLUDE_FROM_ALL ON)
    endif()
    list(APPEND by_flavor ${target})
  endforeach()

  list(GET by_flavor 0 first)
  list(GET by_flavor -1 last)
  add_library(${prefix} INTERFACE)
  add_library(dealflux::${name} ALIAS ${prefix})
  set_target_properties(${prefix} PROPERTIES EXPORT_NAME ${name})
  target_link_libraries(${prefix} INTERFACE
    $<$<CONFIG:Debug>:$<TARGET_NAME:${last}>>
    $<$<NOT:$<CONFIG:Debug>>:$<TARGET_NAME:${first}>>)
  set(libraries ${libraries} ${prefix} ${by_flavor} PARENT_SCOPE)
endfunction()

set(libraries "")
dealflux_add_library(elements dealflux_elements base fe solvers skeleton elimination)
# Amesos opens the namespace Teuchos, and Amesos2 includes MUMPS's header within
# one of its own. Neither may share a unit with our other files.
set_source_files_properties(solvers/epetra.cc solvers/tpetra.cc PROPERTIES UNITY_GROUP trilinos)
if(NOT DEALFLUX_ELEMENTS_ONLY)
  dealflux_add_library(dealflux dealflux
    expressions grid problem methods analysis adaptivity transient transport io)
endif()

if(DEALFLUX_BUILD_PROGRAM AND NOT DEALFLUX_ELEMENTS_ONLY)
  find_package(nlohmann_json 3.9 REQUIRED)
  dealflux_glob_sources(program_sources app)
  add_executable(dealflux_program ${program_sources})
  dealflux_setup_target(dealflux_program ${main_flavor})
  if(DEALFLUX_QUICK)
    target_compile_options(dealflux_program PRIVATE -Og)
  endif()
  # The experiments are built in, so that the program needs no files.
  file(GLOB experiments CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/examples/experiments/*.prm)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${experiments})
  set(entries "")
  foreach(experiment ${experiments})
    get_filename_component(name ${experiment} NAME_WE)
    file(READ ${experiment} text)
    string(APPEND entries "{\"${name}\", R\"prm(${text})prm\"},\n")
  endforeach()
  file(CONFIGURE OUTPUT generated/experiment_files.inc CONTENT "@entries@" @ONLY)
  target_include_directories(dealflux_program PRIVATE . ${CMAKE_CURRENT_BINARY_DIR}/generated)
  target_link_libraries(dealflux_program dealflux nlohmann_json::nlohmann_json)
  target_compile_definitions(dealflux_program PRIVATE
    DEALFLUX_VERSION="${PROJECT_VERSION}")
  set_target_properties(dealflux_program PROPERTIES OUTPUT_NAME dealflux)
endif()

if(is_top_level)
  include(package.cmake)
endif()
