find_package(GTest REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)
find_program(DEALFLUX_MPIEXEC NAMES mpiexec mpirun REQUIRED)

# For Open MPI: more ranks than cores, root in a container, and no search for
# fast networks, which takes a second at every start.
set(test_environment
  OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1
  OMPI_MCA_hwloc_base_binding_policy=none
  OMPI_MCA_pml=ob1 OMPI_MCA_btl=^ofi,uct,openib
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
  PRTE_MCA_hwloc_default_binding_policy=none
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1)

function(dealflux_add_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES
    ENVIRONMENT "${test_environment}" SKIP_RETURN_CODE 77 TIMEOUT 900)
endfunction()

function(dealflux_add_test_program flavor)
  string(TOLOWER ${flavor} suffix)
  dealflux_glob_sources(sources support ${ARGN})
  add_executable(tests_${suffix} ${sources})
  dealflux_setup_target(tests_${suffix} ${flavor})
  target_include_directories(tests_${suffix} PRIVATE . ../source)
  target_link_libraries(tests_${suffix} dealflux_${suffix} GTest::gtest)
endfunction()

dealflux_add_test_program(RELEASE fe elimination grid methods problem solvers analysis adaptivity transport io)
target_compile_options(tests_release PRIVATE -O1)
target_sources(tests_release PRIVATE ../source/app/published_tables.cc ../source/app/formulas.cc)
set_source_files_properties(../source/app/formulas.cc PROPERTIES UNITY_GROUP solvers)
set_source_files_properties(../source/app/published_tables.cc PROPERTIES UNITY_GROUP analysis)
dealflux_add_test_program(DEBUG fe elimination grid methods adaptivity)

# Run the GoogleTest suite of this name on each of the given numbers of ranks.
function(dealflux_add_suite suite)
  cmake_parse_arguments(PARSE_ARGV 1 ranks "" "" "RELEASE;DEBUG")
  foreach(flavor RELEASE DEBUG)
    string(TOLOWER ${flavor} suffix)
    foreach(n ${ranks_${flavor}})
      dealflux_add_test(${suite}.${suffix}.${n} ${DEALFLUX_MPIEXEC} -n ${n}
        $<TARGET_FILE:tests_${suffix}> --gtest_filter=${suite}.*)
      set_tests_properties(${suite}.${suffix}.${n} PROPERTIES PROCESSORS ${n})
    endforeach()
  endforeach()
endfunction()

dealflux_add_suite(Elements RELEASE 1 DEBUG 1)
dealflux_add_suite(Continuity RELEASE 1 DEBUG 1)
dealflux_add_suite(Citizenship RELEASE 1 DEBUG 1)
dealflux_add_suite(Transfer RELEASE 1 3 DEBUG 1 2)
dealflux_add_suite(SaddlePoint RELEASE 1)
dealflux_add_suite(StockFunctions RELEASE 1 DEBUG 1)
dealflux_add_suite(Tutorials RELEASE 1)
dealflux_add_suite(Reductions RELEASE 1 2 3 4 5 DEBUG 2)
dealflux_add_suite(HangingReductions RELEASE 1 2 3 4 5 DEBUG 2)
dealflux_add_suite(ReductionUsage RELEASE 1 3 DEBUG 2)
dealflux_add_suite(Elasticity RELEASE 1 3)
dealflux_add_suite(Meshes RELEASE 1 3 DEBUG 2)
dealflux_add_suite(Unreduced RELEASE 1 DEBUG 1)
dealflux_add_suite(Properties RELEASE 1 2 3 DEBUG 2)
dealflux_add_suite(HangingFaces RELEASE 1 2 3 4 5 DEBUG 2)
dealflux_add_suite(Solver RELEASE 1 3)
dealflux_add_suite(Degree RELEASE 1 2 3 4 5 DEBUG 2 5)
dealflux_add_suite(Transient RELEASE 1 3 DEBUG 2)
dealflux_add_suite(Multigrid RELEASE 1 3)
dealflux_add_suite(Preconditioners RELEASE 1 2 3 DEBUG 2)
dealflux_add_suite(Formulas RELEASE 1)
dealflux_add_suite(Automatic RELEASE 1 3 DEBUG 2)
dealflux_add_suite(Faults RELEASE 1 3 DEBUG 2)
dealflux_add_suite(Traps RELEASE 1 3 DEBUG 2)
dealflux_add_suite(Refusals RELEASE 1 3 DEBUG 1)
dealflux_add_suite(Physics RELEASE 1 3)
dealflux_add_suite(Wells RELEASE 1 3)
dealflux_add_suite(Rates RELEASE 1)
dealflux_add_suite(Orders RELEASE 1)
dealflux_add_suite(Curved RELEASE 1 3)
dealflux_add_suite(PublishedTables RELEASE 2)
dealflux_add_suite(Fields RELEASE 1 3)
dealflux_add_suite(Upscaling RELEASE 1 3)
dealflux_add_suite(Estimator RELEASE 1 3 DEBUG 2)
dealflux_add_suite(Loop RELEASE 1 3 DEBUG 2)
dealflux_add_suite(Goal RELEASE 1 3 DEBUG 2)
dealflux_add_suite(Optimality RELEASE 2)
dealflux_add_suite(Transport RELEASE 1 3)
dealflux_add_suite(Readers RELEASE 1)

# The program, from outside.
file(GLOB program_tests CONFIGURE_DEPENDS app/test_*.py)
foreach(script ${program_tests})
  get_filename_component(name ${script} NAME_WE)
  dealflux_add_test(program.${name} ${CMAKE_COMMAND} -E env
    DEALFLUX=$<TARGET_FILE:dealflux_program> DEALFLUX_MPIEXEC=${DEALFLUX_MPIEXEC}
    DEALFLUX_WITH_GMSH=$<BOOL:${DEALFLUX_WITH_GMSH}>
    ${Python3_EXECUTABLE} -B ${script})
endforeach()
# These compile the library, and every tutorial.
set_tests_properties(program.test_package program.test_tutorials PROPERTIES PROCESSORS 2 TIMEOUT 1800)

dealflux_glob_sources(benchmark_sources performance)
add_executable(benchmark ${benchmark_sources})
dealflux_setup_target(benchmark RELEASE)
# The peers get the library's flags.
target_compile_options(benchmark PRIVATE -O3)
target_include_directories(benchmark PRIVATE . ../source)
target_link_libraries(benchmark dealflux_release)
# At a small size, for its checks that all solvers agree, and not for its times.
dealflux_add_test(benchmark.small ${CMAKE_COMMAND} -E env DEALFLUX_DATA_DIR=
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
