cmake_minimum_required(VERSION 3.19)

set(CMAKE_BUILD_TYPE Release CACHE STRING "Release or Debug")
find_package(deal.II 9.4.1 REQUIRED HINTS ${DEAL_II_DIR} $ENV{DEAL_II_DIR})
deal_ii_initialize_cached_variables()
project(step-4 LANGUAGES CXX)

find_package(dealflux REQUIRED)
add_executable(step-4 step-4.cc)
deal_ii_setup_target(step-4)
target_link_libraries(step-4 dealflux::dealflux)

add_custom_target(run COMMAND step-4 USES_TERMINAL)
