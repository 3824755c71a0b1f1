dealflux_glob_sources(sources
  base fe grid problem solvers methods analysis adaptivity transport io)

foreach(flavor ${flavors})
  string(TOLOWER dealflux_${flavor} library)
  add_library(${library} SHARED ${sources})
  dealflux_setup_target(${library} ${flavor})
  target_include_directories(${library} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
endforeach()

if(DEALFLUX_BUILD_PROGRAM)
  find_package(nlohmann_json 3.9 REQUIRED)
  dealflux_glob_sources(program_sources app)
  string(TOLOWER dealflux_${main_flavor} library)
  add_executable(dealflux_program ${program_sources})
  dealflux_setup_target(dealflux_program ${main_flavor})
  target_link_libraries(dealflux_program ${library} nlohmann_json::nlohmann_json)
  target_compile_definitions(dealflux_program PRIVATE
    DEALFLUX_VERSION="${PROJECT_VERSION}")
  set_target_properties(dealflux_program PROPERTIES OUTPUT_NAME dealflux)
endif()
