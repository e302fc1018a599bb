find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# Each instruction set gets a module of its own: in one module, Eigen's symbols would merge.
set(engines baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT MSVC)
  list(APPEND engines avx2)
endif()
set(SOUTHWELL_ENGINES "${engines}" CACHE STRING "The instruction sets to build for")
option(SOUTHWELL_UNITY "Compile each engine as one unit: quicker to build, slower to rebuild" ON)

option(SOUTHWELL_DEFAULT_METHOD_ONLY "Leave out the other solvers, most of which include it" OFF)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/cpu.cpp$")
if(SOUTHWELL_DEFAULT_METHOD_ONLY)
  list(FILTER sources INCLUDE REGEX "/(module|core|matrix|losses|linear_model).cpp$")
  add_compile_definitions(SOUTHWELL_DEFAULT_METHOD_ONLY)
endif()

foreach(engine IN LISTS SOUTHWELL_ENGINES)
  set(target _engine_${engine})
  pybind11_add_module(${target} NO_EXTRAS ${sources})
  target_link_libraries(${target} PRIVATE southwell)
  target_compile_definitions(${target} PRIVATE SOUTHWELL_MODULE=${target})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${SOUTHWELL_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  if(NOT SOUTHWELL_UNITY)
    target_precompile_headers(${target} PRIVATE <pybind11/eigen.h> <pybind11/stl.h>)
  endif()
  if(NOT MSVC)
    # Neither changes a result; they let loops with a square root or a condition vectorise.
    target_compile_options(${target} PRIVATE -fno-math-errno -fno-trapping-math)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # The parts of -O3 that the kernels need; all of it takes half as long again to compile.
    target_compile_options(${target} PRIVATE
      $<$<CONFIG:Release>:-O2 -fvect-cost-model=dynamic -fpeel-loops>)
  endif()
  if(engine STREQUAL "avx2")
    target_compile_options(${target} PRIVATE -march=x86-64-v3)
  endif()
  install(TARGETS ${target} DESTINATION southwell)
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI cpu.cpp)
install(TARGETS _cpu DESTINATION southwell)
