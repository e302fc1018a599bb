cmake_minimum_required(VERSION 3.20)
project(example LANGUAGES C CXX)

# Either a checkout, given as -DSOUTHWELL_SOURCE=<path>, or an installed copy.
if(SOUTHWELL_SOURCE)
  add_subdirectory(${SOUTHWELL_SOURCE} southwell)
else()
  find_package(southwell CONFIG REQUIRED)
endif()

# This target needs Eigen.
if(TARGET southwell::southwell)
  add_executable(example example.cpp)
  target_link_libraries(example PRIVATE southwell::southwell)
endif()

# This one is missing from an installation that was made without a build.
if(TARGET southwell::c)
  add_executable(example_c example.c)
  target_link_libraries(example_c PRIVATE southwell::c)
endif()
