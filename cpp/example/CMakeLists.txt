cmake_minimum_required(VERSION 3.20)
project(example LANGUAGES CXX)

# Either a checkout, given as -DSOUTHWELL_SOURCE=<path>, or an installed copy.
if(SOUTHWELL_SOURCE)
  add_subdirectory(${SOUTHWELL_SOURCE} southwell)
else()
  find_package(southwell CONFIG REQUIRED)
endif()

add_executable(example example.cpp)
target_link_libraries(example PRIVATE southwell::southwell)
