cmake_minimum_required(VERSION 3.20)
project(southwell VERSION 0.1.0 LANGUAGES CXX)

option(SOUTHWELL_PYTHON "Build the Python modules" OFF)
option(SOUTHWELL_TESTS "Build the C and C++ tests" OFF)

# The suffix finds the copy of Eigen that the cmeel-eigen package installs.
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
endif()
find_package(Threads REQUIRED)

# A wheel carries the same files inside the package, for `python -m southwell --cmake-dir`.
if(SKBUILD)
  set(root southwell/cpp/)
endif()
set(headers ${PROJECT_SOURCE_DIR}/cpp/include)
set(cmake_dir ${root}share/cmake/southwell)

include(cpp/cmake/southwellEngine.cmake)
add_library(southwell INTERFACE)
add_library(southwell::southwell ALIAS southwell)
target_include_directories(southwell INTERFACE $<BUILD_INTERFACE:${headers}>)
target_compile_features(southwell INTERFACE cxx_std_20)
target_link_libraries(southwell INTERFACE Eigen3::Eigen Threads::Threads)
target_compile_options(southwell INTERFACE ${southwell_big_objects})
southwell_add_library(${headers})
target_link_libraries(southwell INTERFACE $<BUILD_INTERFACE:southwell_library>)

add_subdirectory(cpp/c)

include(CMakePackageConfigHelpers)
write_basic_package_version_file(southwellConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(DIRECTORY cpp/include/ DESTINATION ${root}include)
install(DIRECTORY cpp/cmake/ DESTINATION ${cmake_dir})
install(FILES ${PROJECT_BINARY_DIR}/southwellConfigVersion.cmake DESTINATION ${cmake_dir})
install(TARGETS southwell EXPORT southwellTargets INCLUDES DESTINATION ${root}include)
install(EXPORT southwellTargets NAMESPACE southwell:: DESTINATION ${cmake_dir})

if(SOUTHWELL_PYTHON)
  add_subdirectory(cpp/bindings)
endif()

if(SOUTHWELL_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
