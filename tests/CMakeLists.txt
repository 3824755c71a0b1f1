find_package(GTest REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)
find_program(DEALFLUX_MPIEXEC NAMES mpiexec mpirun REQUIRED)

# For Open MPI: more ranks than cores, root in a container, and neither a search
# for fast networks nor a daemon for one rank, which slow every start.
set(test_environment
  OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1
  OMPI_MCA_hwloc_base_binding_policy=none
  OMPI_MCA_pml=ob1 OMPI_MCA_btl=^ofi,uct,openib OMPI_MCA_ess_singleton_isolated=1
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
  PRTE_MCA_hwloc_default_binding_policy=none
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1)

# A test's label is the target that it needs, by which tests/run builds no more.
function(dealflux_add_test name target)
  add_test(NAME ${name} COMMAND ${ARGN})
  # Open MPI removes its scratch folder at the end, even while another test is making the same one.
  set(scratch ${CMAKE_CURRENT_BINARY_DIR}/mpi/${name})
  file(MAKE_DIRECTORY ${scratch})
  set_tests_properties(${name} PROPERTIES LABELS ${target}
    ENVIRONMENT "${test_environment};OMPI_MCA_orte_tmpdir_base=${scratch}" SKIP_RETURN_CODE 77 TIMEOUT 900)
endfunction()

function(dealflux_add_test_program target folder flavor)
  string(TOLOWER ${flavor} suffix)
  dealflux_glob_sources(sources ${folder})
  set_source_files_properties(support/main.cc PROPERTIES UNITY_GROUP all)
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP all)
  add_executable(${target} ${sources} support/main.cc)
  dealflux_setup_target(${target} ${flavor})
  if(DEALFLUX_QUICK)
    target_compile_options(${target} PRIVATE -Og)
    target_compile_definitions(${target} PRIVATE DEALFLUX_QUICK)
  elseif(flavor STREQUAL RELEASE)
    target_compile_options(${target} PRIVATE -O1)
  endif()
  target_include_directories(${target} PRIVATE . ../source)
  target_link_libraries(${target} dealflux_${suffix} GTest::gtest)
endfunction()

# Run a folder's GoogleTest suite on each of the given numbers of ranks. A
# quick build takes the first number only, and no suite that is LONG.
function(dealflux_add_suite folder suite)
  cmake_parse_arguments(PARSE_ARGV 2 ranks "LONG" "" "RELEASE;DEBUG")
  if(DEALFLUX_QUICK AND ranks_LONG)
    return()
  endif()
  foreach(flavor ${flavors})
    string(TOLOWER ${flavor} suffix)
    set(target tests_${folder}_${suffix})
    foreach(n ${ranks_${flavor}})
      if(NOT TARGET ${target})
        dealflux_add_test_program(${target} ${folder} ${flavor})
      endif()
      dealflux_add_test(${suite}.${suffix}.${n} ${target} ${DEALFLUX_MPIEXEC} -n ${n}
        $<TARGET_FILE:${target}> --gtest_filter=${suite}.*)
      set_tests_properties(${suite}.${suffix}.${n} PROPERTIES PROCESSORS ${n})
      if(DEALFLUX_QUICK)
        break()
      endif()
    endforeach()
  endforeach()
endfunction()

dealflux_add_suite(fe Elements RELEASE 1 DEBUG 1)
dealflux_add_suite(fe Continuity RELEASE 1 DEBUG 1)
dealflux_add_suite(fe Citizenship RELEASE 1 DEBUG 1)
dealflux_add_suite(fe Transfer RELEASE 1 3 DEBUG 1 2)
dealflux_add_suite(fe SaddlePoint RELEASE 1)
dealflux_add_suite(fe StockFunctions RELEASE 1 DEBUG 1)
dealflux_add_suite(fe Tutorials RELEASE 1)
dealflux_add_suite(elimination Reductions RELEASE 1 2 3 4 5 DEBUG 2)
dealflux_add_suite(elimination HangingReductions RELEASE 1 2 3 4 5 DEBUG 2)
dealflux_add_suite(elimination ReductionUsage RELEASE 1 3 DEBUG 2)
dealflux_add_suite(elimination Elasticity RELEASE 1 3)
dealflux_add_suite(elimination Condensation RELEASE 1 3 DEBUG 2)
dealflux_add_suite(elimination CoupledFields RELEASE 1 3 DEBUG 2)
dealflux_add_suite(elimination CoupledSolver RELEASE 1 3 DEBUG 2)
dealflux_add_suite(solvers Multigrid RELEASE 1 3)
dealflux_add_suite(solvers FewerRanks RELEASE 2 10)
dealflux_add_suite(grid Meshes RELEASE 1 3 DEBUG 2)
dealflux_add_suite(grid Parts RELEASE 1 3 5 DEBUG 4)
dealflux_add_suite(grid FixedMeshes RELEASE 1 3 DEBUG 1)
dealflux_add_suite(expressions Formulas RELEASE 1)
dealflux_add_suite(problem Expressions RELEASE 1 3)
dealflux_add_suite(problem Physics RELEASE 1 3)
dealflux_add_suite(problem Wells RELEASE 1 3 DEBUG 1)
dealflux_add_suite(methods Unreduced RELEASE 1 DEBUG 1)
dealflux_add_suite(methods Properties RELEASE 1 2 3 DEBUG 2)
dealflux_add_suite(methods HangingFaces RELEASE 1 2 3 4 5 DEBUG 2)
dealflux_add_suite(methods Solver RELEASE 1 3)
dealflux_add_suite(methods Degree RELEASE 1 2 3 4 5 DEBUG 2 5)
dealflux_add_suite(methods Transient RELEASE 1 3 DEBUG 2)
dealflux_add_suite(methods Preconditioners RELEASE 1 2 3 DEBUG 2)
dealflux_add_suite(methods Automatic RELEASE 1 3 DEBUG 2)
dealflux_add_suite(methods Faults RELEASE 1 3 DEBUG 2)
dealflux_add_suite(methods Traps RELEASE 1 3 DEBUG 2)
dealflux_add_suite(methods Refusals RELEASE 1 3 DEBUG 1)
dealflux_add_suite(analysis Rates LONG RELEASE 1)
dealflux_add_suite(analysis Orders LONG RELEASE 1)
dealflux_add_suite(analysis Curved RELEASE 1 3 DEBUG 1)
dealflux_add_suite(analysis PublishedTables LONG RELEASE 2)
dealflux_add_suite(analysis Fields RELEASE 1 3)
dealflux_add_suite(analysis Upscaling RELEASE 1 3)
dealflux_add_suite(adaptivity Estimator RELEASE 1 3 DEBUG 2)
dealflux_add_suite(adaptivity GivenVector RELEASE 1 3 DEBUG 1 2)
dealflux_add_suite(adaptivity RoughData RELEASE 3 DEBUG 1)
dealflux_add_suite(adaptivity Barriers RELEASE 1 3 DEBUG 2)
dealflux_add_suite(adaptivity Adapter RELEASE 1 3 DEBUG 2)
dealflux_add_suite(adaptivity Following RELEASE 1 3 DEBUG 2)
dealflux_add_suite(adaptivity Loop RELEASE 1 3 DEBUG 2)
dealflux_add_suite(adaptivity Goal RELEASE 1 3 DEBUG 2)
dealflux_add_suite(adaptivity Optimality LONG RELEASE 2)
dealflux_add_suite(transport Transport RELEASE 1 3 DEBUG 2)
dealflux_add_suite(io Readers RELEASE 1 DEBUG 1)

# The published tables are a part of the program.
set_source_files_properties(../source/app/published_tables.cc PROPERTIES UNITY_GROUP all)
foreach(flavor ${flavors})
  string(TOLOWER ${flavor} suffix)
  target_sources(tests_analysis_${suffix} PRIVATE ../source/app/published_tables.cc)
endforeach()

# All that is installed.
add_custom_target(installed)
add_dependencies(installed dealflux_program)
foreach(flavor ${flavors})
  string(TOLOWER ${flavor} suffix)
  add_dependencies(installed dealflux_${suffix})
endforeach()

# The program and the package, from outside.
file(GLOB scripts CONFIGURE_DEPENDS app/test_*.py)
foreach(script ${scripts})
  get_filename_component(name ${script} NAME_WE)
  set(target dealflux_program)
  if(name MATCHES "package|tutorials")
    set(target installed)
  endif()
  if(NOT (DEALFLUX_QUICK AND target STREQUAL installed))
    dealflux_add_test(program.${name} ${target} ${CMAKE_COMMAND} -E env
      DEALFLUX=$<TARGET_FILE:dealflux_program> DEALFLUX_MPIEXEC=${DEALFLUX_MPIEXEC}
      DEALFLUX_WITH_GMSH=$<BOOL:${DEALFLUX_WITH_GMSH}>
      ${Python3_EXECUTABLE} -B ${script})
  endif()
endforeach()
if(NOT DEALFLUX_QUICK)
  # The longest tests start first, so that no core waits for them at the end.
  set_tests_properties(program.test_package program.test_tutorials PROPERTIES
    PROCESSORS 2 TIMEOUT 1800 COST 1000)
  set_tests_properties(program.test_interface program.test_cases PROPERTIES COST 500)
endif()

dealflux_glob_sources(benchmark_sources performance)
add_executable(benchmark ${benchmark_sources})
dealflux_setup_target(benchmark RELEASE)
# The peers get the library's flags.
target_compile_options(benchmark PRIVATE -O3)
target_include_directories(benchmark PRIVATE . ../source)
target_link_libraries(benchmark dealflux_release)
target_compile_definitions(benchmark PRIVATE DEALFLUX_HAS_GMSH=$<BOOL:${DEALFLUX_WITH_GMSH}>
  DEALFLUX_FICHERA_MESH="${CMAKE_CURRENT_SOURCE_DIR}/app/cases/fichera.msh")
# MFEM brings its own hypre and MPI, so it runs as a program of its own.
set(DEALFLUX_MFEM_DIR "" CACHE PATH "A prefix with MFEM, hypre and MPI, for the benchmark's part mfem")
if(DEALFLUX_MFEM_DIR)
  add_executable(mfem_peer performance/peers/mfem.cc)
  target_compile_features(mfem_peer PRIVATE cxx_std_17)
  target_compile_options(mfem_peer PRIVATE -O3)
  target_include_directories(mfem_peer SYSTEM PRIVATE ${DEALFLUX_MFEM_DIR}/include)
  file(GLOB own_runtime ${DEALFLUX_MFEM_DIR}/lib/libstdc++.so.6)
  target_link_directories(mfem_peer PRIVATE ${DEALFLUX_MFEM_DIR}/lib)
  target_link_libraries(mfem_peer mfem HYPRE mpi ${own_runtime})
  add_dependencies(benchmark mfem_peer)
endif()
target_compile_definitions(benchmark PRIVATE
  DEALFLUX_MFEM_PEER="$<$<TARGET_EXISTS:mfem_peer>:$<TARGET_FILE_DIR:benchmark>/mfem_peer>")
# At a small size, for its checks that all solvers agree, and not for its times.
dealflux_add_test(benchmark.small benchmark ${CMAKE_COMMAND} -E env DEALFLUX_DATA_DIR=
  $<TARGET_FILE:benchmark> --small)

# The tutorials are tested against the package. These targets serve the linter
# and doc/figures.py.
file(GLOB tutorials ${PROJECT_SOURCE_DIR}/examples/step-*/step-*.cc app/user/*.cc)
foreach(tutorial ${tutorials})
  get_filename_component(name ${tutorial} NAME_WE)
  add_executable(${name} EXCLUDE_FROM_ALL ${tutorial})
  dealflux_setup_target(${name} RELEASE)
  target_link_libraries(${name} dealflux_release)
endforeach()
