# What `cmake --install` copies of the C++ client, and what find_package(Kindred) reads.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# Whatever build made the client can then be installed.
add_dependencies(kindred_client kindred_client_detail)
install(TARGETS kindred_client kindred_client_detail EXPORT KindredTargets
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY clients/cpp/include/ TYPE INCLUDE FILES_MATCHING PATTERN *.h)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/Kindred)
set(generated ${PROJECT_BINARY_DIR}/tools/package)
configure_file(${CMAKE_CURRENT_LIST_DIR}/KindredConfig.cmake.in ${generated}/KindredConfig.cmake @ONLY)
write_basic_package_version_file(${generated}/KindredConfigVersion.cmake
  COMPATIBILITY SameMajorVersion)
install(EXPORT KindredTargets NAMESPACE Kindred:: DESTINATION ${package_dir})
install(FILES ${generated}/KindredConfig.cmake ${generated}/KindredConfigVersion.cmake
  DESTINATION ${package_dir})
