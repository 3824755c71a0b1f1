dealflux_glob_sources(sources
  base fe grid problem solvers methods analysis adaptivity transport io)

set(libraries "")
foreach(flavor ${flavors})
  string(TOLOWER ${flavor} name)
  add_library(dealflux_${name} SHARED ${sources})
  add_library(dealflux::${name} ALIAS dealflux_${name})
  dealflux_setup_target(dealflux_${name} ${flavor})
  # The kernels are loops of a few fixed steps, which only this level unrolls.
  if(flavor STREQUAL RELEASE)
    target_compile_options(dealflux_${name} PRIVATE -O3)
  endif()
  target_include_directories(dealflux_${name} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  # A user's deal_ii_setup_target() brings deal.II's own flags and libraries.
  set_target_properties(dealflux_${name} PROPERTIES EXPORT_NAME ${name}
    INTERFACE_COMPILE_OPTIONS "" INTERFACE_COMPILE_DEFINITIONS ""
    INTERFACE_LINK_LIBRARIES "")
  list(APPEND libraries dealflux_${name})
endforeach()

# This picks the flavor as deal_ii_setup_target() does.
list(GET libraries 0 first_library)
list(GET libraries -1 last_library)
add_library(dealflux INTERFACE)
add_library(dealflux::dealflux ALIAS dealflux)
target_link_libraries(dealflux INTERFACE
  $<$<CONFIG:Debug>:$<TARGET_NAME:${last_library}>>
  $<$<NOT:$<CONFIG:Debug>>:$<TARGET_NAME:${first_library}>>)

if(DEALFLUX_BUILD_PROGRAM)
  find_package(nlohmann_json 3.9 REQUIRED)
  dealflux_glob_sources(program_sources app)
  add_executable(dealflux_program ${program_sources})
  dealflux_setup_target(dealflux_program ${main_flavor})
  target_link_libraries(dealflux_program dealflux nlohmann_json::nlohmann_json)
  target_compile_definitions(dealflux_program PRIVATE
    DEALFLUX_VERSION="${PROJECT_VERSION}")
  set_target_properties(dealflux_program PROPERTIES OUTPUT_NAME dealflux)
endif()

if(is_top_level)
  include(package.cmake)
endif()
