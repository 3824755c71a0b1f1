cmake_minimum_required(VERSION 3.19)

find_package(deal.II 9.4.1 REQUIRED HINTS ${DEAL_II_DIR} $ENV{DEAL_II_DIR})
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  set(is_top_level ON)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Release or Debug")
  deal_ii_initialize_cached_variables()
else()
  set(is_top_level OFF)
endif()

project(dealflux VERSION 0.1.0 LANGUAGES CXX
  DESCRIPTION "Locally conservative Darcy flow for deal.II")

option(DEALFLUX_ELEMENTS_ONLY "Build only dealflux::elements, which needs only deal.II's core" OFF)
option(DEALFLUX_WITH_PETSC "Use PETSc and its BoomerAMG, if deal.II has them" ON)
option(DEALFLUX_WITH_GMSH "Read Gmsh files, if deal.II has the Gmsh API" ON)
option(DEALFLUX_WITH_LIBDEFLATE "Compress VTU files with libdeflate, if it is found" ON)
option(DEALFLUX_BUILD_PROGRAM "Build the dealflux program" ${is_top_level})
option(DEALFLUX_BUILD_TESTS "Build the tests and benchmarks" OFF)
option(DEALFLUX_WARNINGS_AS_ERRORS "Stop at the first warning" OFF)
option(DEALFLUX_QUICK "For work on dealflux: one flavor, little optimisation, fewer tests" OFF)
include(source/features.cmake)

# One library per flavor of deal.II, since the two cannot be mixed.
string(TOUPPER "${CMAKE_BUILD_TYPE}" main_flavor)
if(NOT main_flavor STREQUAL DEBUG)
  set(main_flavor RELEASE)
endif()
set(flavors ${main_flavor})
if(is_top_level AND DEAL_II_BUILD_TYPE STREQUAL DebugRelease AND NOT DEALFLUX_QUICK)
  set(flavors RELEASE DEBUG)
endif()

if(is_top_level)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_LINK_DEPENDS_NO_SHARED ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
  find_program(DEALFLUX_CCACHE ccache)
  if(DEALFLUX_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
    set(CMAKE_CXX_COMPILER_LAUNCHER ${DEALFLUX_CCACHE})
  endif()
endif()

# Compiler settings for one of our targets.
function(dealflux_setup_target target flavor)
  deal_ii_setup_target(${target} ${flavor})
  target_compile_definitions(${target} PRIVATE ${feature_definitions})
  # The first is about std::array<int, 2>{1, 2}, which C++17 allows. The second
  # takes the sources of a unity build for headers.
  target_compile_options(${target} PRIVATE
    -Wno-missing-braces $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  # GCC 13 suspects any reference from a function that was given a temporary.
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
    target_compile_options(${target} PRIVATE -Wno-dangling-reference)
  endif()
  # deal.II unrolls all loops, which slows both the build and our short loops.
  target_compile_options(${target} PRIVATE
    $<$<CXX_COMPILER_ID:GNU>:-fno-unroll-all-loops> -fno-unroll-loops)
  # Debian's deal.II asks for -g, which doubles the time of a build.
  if(NOT CMAKE_BUILD_TYPE STREQUAL Debug)
    target_compile_options(${target} PRIVATE -g0)
    # It also asks for -O0 in Debug, which compiles no faster than this.
    if(flavor STREQUAL DEBUG)
      target_compile_options(${target} PRIVATE -Og)
    endif()
  endif()
  if(DEALFLUX_WARNINGS_AS_ERRORS)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
  # deal.II's headers take longer than our code, so a folder is one unit.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
endfunction()

# The .cc files of the given folders, each folder as one unity group.
function(dealflux_glob_sources result)
  set(all "")
  foreach(folder ${ARGN})
    file(GLOB files CONFIGURE_DEPENDS ${folder}/*.cc)
    set_source_files_properties(${files} PROPERTIES UNITY_GROUP ${folder})
    list(APPEND all ${files})
  endforeach()
  set(${result} ${all} PARENT_SCOPE)
endfunction()

add_subdirectory(source)
if(is_top_level)
  add_subdirectory(doc)
endif()

if(DEALFLUX_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
