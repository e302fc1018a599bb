cmake_minimum_required(VERSION 3.20)
project(southwell VERSION 0.1.0 LANGUAGES CXX)

option(SOUTHWELL_PYTHON "Build the Python modules" OFF)
option(SOUTHWELL_TESTS "Build the C++ tests" OFF)

# The suffix finds the copy of Eigen that the cmeel-eigen package installs.
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
endif()
find_package(Threads REQUIRED)

add_library(southwell INTERFACE)
add_library(southwell::southwell ALIAS southwell)
target_compile_features(southwell INTERFACE cxx_std_20)
target_link_libraries(southwell INTERFACE Eigen3::Eigen Threads::Threads)
target_include_directories(southwell INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
# Eigen's templates make more sections than a Windows object file holds by default.
target_compile_options(southwell INTERFACE
  $<$<COMPILE_LANG_AND_ID:CXX,MSVC>:/bigobj>
  $<$<AND:$<PLATFORM_ID:Windows>,$<COMPILE_LANG_AND_ID:CXX,GNU>>:-Wa,-mbig-obj>)

# A wheel carries the same files inside the package, for `python -m southwell --cmake-dir`.
if(SKBUILD)
  set(root southwell/cpp/)
endif()
include(CMakePackageConfigHelpers)
write_basic_package_version_file(southwellConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(DIRECTORY cpp/include/ DESTINATION ${root}include)
install(TARGETS southwell EXPORT southwellTargets INCLUDES DESTINATION ${root}include)
install(EXPORT southwellTargets NAMESPACE southwell:: DESTINATION ${root}share/cmake/southwell)
install(FILES cpp/southwellConfig.cmake ${PROJECT_BINARY_DIR}/southwellConfigVersion.cmake
  DESTINATION ${root}share/cmake/southwell)

if(SOUTHWELL_PYTHON)
  add_subdirectory(cpp/bindings)
endif()

if(SOUTHWELL_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
