cmake_minimum_required(VERSION 3.19)

set(CMAKE_BUILD_TYPE Release CACHE STRING "Release or Debug")
find_package(deal.II 9.4.1 REQUIRED HINTS ${DEAL_II_DIR} $ENV{DEAL_II_DIR})
deal_ii_initialize_cached_variables()
project(step-14 LANGUAGES CXX)

find_package(dealflux REQUIRED)
add_executable(step-14 step-14.cc)
deal_ii_setup_target(step-14)
target_link_libraries(step-14 dealflux::dealflux)

add_custom_target(run COMMAND step-14 USES_TERMINAL)
