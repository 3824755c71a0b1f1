# cmake --install, find_package(dealflux), and the Debian package.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(config_directory ${CMAKE_INSTALL_LIBDIR}/cmake/dealflux)

install(TARGETS ${libraries} EXPORT dealflux-targets
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/dealflux TYPE INCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/doc ${PROJECT_SOURCE_DIR}/examples TYPE DOC
  PATTERN run EXCLUDE PATTERN build EXCLUDE)
install(FILES ${PROJECT_SOURCE_DIR}/README.md TYPE DOC)
if(TARGET dealflux_program)
  file(RELATIVE_PATH to_libraries ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  set_target_properties(dealflux_program PROPERTIES INSTALL_RPATH $ORIGIN/${to_libraries})
  install(TARGETS dealflux_program)
endif()

install(EXPORT dealflux-targets NAMESPACE dealflux:: DESTINATION ${config_directory})
configure_package_config_file(dealflux-config.cmake.in dealflux-config.cmake
  INSTALL_DESTINATION ${config_directory})
write_basic_package_version_file(dealflux-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/dealflux-config.cmake
  ${CMAKE_CURRENT_BINARY_DIR}/dealflux-config-version.cmake DESTINATION ${config_directory})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The dealflux developers")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libdeal.ii-dev, libdeal.ii-${DEAL_II_VERSION}, openmpi-bin")
if(DEALFLUX_WITH_LIBDEFLATE)
  string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", libdeflate0")
endif()
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "cmake, g++, make")
# Debian 13's deal.II links with mold, but does not depend on it.
if(DEAL_II_LINKER_FLAGS MATCHES "mold")
  string(APPEND CPACK_DEBIAN_PACKAGE_RECOMMENDS ", mold")
endif()
if(DEAL_II_CXX_COMPILER MATCHES "ccache")
  string(APPEND CPACK_DEBIAN_PACKAGE_RECOMMENDS ", ccache")
endif()
include(CPack)
