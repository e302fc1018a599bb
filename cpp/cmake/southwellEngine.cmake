# Compiles the engine, in this project or in one that has found its installed sources.

# Eigen's templates make more sections than a Windows object file holds by default.
set(southwell_big_objects
  $<$<COMPILE_LANG_AND_ID:CXX,MSVC>:/bigobj>
  $<$<AND:$<PLATFORM_ID:Windows>,$<COMPILE_LANG_AND_ID:CXX,GNU>>:-Wa,-mbig-obj>)

# The flags of all code that holds a part of the engine.
function(southwell_optimise target)
  target_compile_features(${target} PRIVATE cxx_std_20)
  target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads)
  target_compile_options(${target} PRIVATE ${southwell_big_objects})
  if(MSVC)
    return()
  endif()
  # Neither changes a result; they let loops with a square root or a condition vectorise.
  target_compile_options(${target} PRIVATE -fno-math-errno -fno-trapping-math)
  # Unoptimised Eigen is many times slower, which nobody asks for by naming no build type.
  if(NOT CMAKE_CXX_FLAGS MATCHES "(^| )-O")
    target_compile_options(${target} PRIVATE $<$<CONFIG:>:-O2>)
    target_compile_definitions(${target} PRIVATE $<$<CONFIG:>:NDEBUG>)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # The parts of -O3 that the kernels need; all of it takes half as long again to compile.
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O2> -fvect-cost-model=dynamic
      -fpeel-loops -fno-semantic-interposition)
    # These passes cost compile time, and gain nothing that the benchmarks can measure.
    target_compile_options(${target} PRIVATE -fno-inline-functions -fno-thread-jumps -fno-gcse
      -fno-ipa-icf)
    if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
      target_compile_options(${target} PRIVATE -fno-schedule-insns2)
    endif()
  endif()
endfunction()

# Adds a library of the sources under `headers`.
function(southwell_add_engine target type headers)
  file(GLOB sources CONFIGURE_DEPENDS ${headers}/southwell/*/*.cpp)
  add_library(${target} ${type} ${sources})
  southwell_optimise(${target})
  target_compile_definitions(${target} PRIVATE SOUTHWELL_COMPILED)
  # A unit's garbage fits in memory, so GCC need hardly collect it.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=500000>)
  target_include_directories(${target} PRIVATE ${headers})
  target_precompile_headers(${target} PRIVATE <southwell/core/run.hpp> <southwell/matrix/dense.hpp>
    <southwell/matrix/sparse.hpp> <southwell/losses/loss.hpp>)
  # A folder is one unit, and small ones share one. File by file, repeating Eigen's templates
  # would double the time.
  set(unit_of_penalties core)
  set(unit_of_linalg core)
  set(unit_of_checkers quadratic)
  set(unit_of_splitting descent)
  set(unit_of_nmf lad)
  set(unit_of_tomography balancing)
  foreach(source IN LISTS sources)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME unit)
    if(DEFINED unit_of_${unit})
      set(unit ${unit_of_${unit}})
    endif()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${unit})
  endforeach()
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_MODE GROUP POSITION_INDEPENDENT_CODE ON CXX_SCAN_FOR_MODULES OFF)
endfunction()

# Adds `southwell_library`, the engine for C++ programs, once for each build tree. It cannot come
# ready-made: Eigen's objects may pass only between code that has the same ABI (see config.hpp).
function(southwell_add_library headers)
  if(TARGET southwell_library)
    return()
  endif()
  southwell_add_engine(southwell_library STATIC ${headers})

  # A probe with the library's flags tells each file that includes us whether it has the same ABI.
  add_library(southwell_probe OBJECT ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/abi_probe.cpp)
  southwell_optimise(southwell_probe)
  target_include_directories(southwell_probe PRIVATE ${headers})
  target_compile_options(southwell_probe PRIVATE $<IF:$<BOOL:${MSVC}>,/GL-,-fno-lto>)
  set(header ${CMAKE_CURRENT_BINARY_DIR}/southwell_abi$<CONFIG>.h)
  add_custom_command(OUTPUT ${header}
    COMMAND ${CMAKE_COMMAND} -DPROBE=$<TARGET_OBJECTS:southwell_probe> -DHEADER=${header}
      -P ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/abi_probe.cmake
    DEPENDS southwell_probe $<TARGET_OBJECTS:southwell_probe> VERBATIM)
  target_sources(southwell_library PRIVATE ${header})
  target_compile_definitions(southwell_library INTERFACE "SOUTHWELL_LIBRARY_HEADER=\"${header}\"")

  set_target_properties(southwell_library southwell_probe PROPERTIES EXCLUDE_FROM_ALL ON)
  if(NOT CMAKE_PROJECT_NAME STREQUAL "southwell")
    # Another project's warnings and linters are meant for its own code.
    foreach(target southwell_library southwell_probe)
      target_compile_options(${target} PRIVATE -w)
      set_target_properties(${target} PROPERTIES CXX_CLANG_TIDY "" CXX_CPPCHECK "" AUTOMOC OFF)
    endforeach()
    cmake_language(DEFER DIRECTORY ${CMAKE_SOURCE_DIR} CALL southwell_adopt_abi)
  endif()
endfunction()

# Gives the library those flags of the first target that links it which bear on the ABI.
function(southwell_adopt_abi)
  southwell_first_user(${CMAKE_SOURCE_DIR} user)
  if(NOT user)
    return()
  endif()
  set(options $<TARGET_PROPERTY:${user},COMPILE_OPTIONS>)
  set(definitions $<TARGET_PROPERTY:${user},COMPILE_DEFINITIONS>)
  set(instructions "^(-m(arch|cpu|fpu|no-|avx|fma|f16c|bmi|s?sse)|[-/]arch:|-stdlib=)")
  foreach(target southwell_library southwell_probe)
    target_compile_options(${target} PRIVATE "$<FILTER:${options},INCLUDE,${instructions}>")
    foreach(kind address thread)
      set(asked "$<FILTER:${options},INCLUDE,^[-/]fsanitize=.*${kind}>")
      target_compile_options(${target} PRIVATE "$<$<BOOL:${asked}>:-fsanitize=${kind}>")
    endforeach()
    target_compile_definitions(${target} PRIVATE
      "$<FILTER:${definitions},INCLUDE,^(EIGEN_(MAX|DONT|MALLOC)|_GLIBCXX_)>")
  endforeach()
endfunction()

function(southwell_first_user directory result)
  get_directory_property(targets DIRECTORY ${directory} BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(linked ${target} LINK_LIBRARIES)
    if(linked MATCHES "(^|;)(southwell::)?southwell(;|$)")
      set(${result} ${target} PARENT_SCOPE)
      return()
    endif()
  endforeach()
  get_directory_property(children DIRECTORY ${directory} SUBDIRECTORIES)
  set(found "")
  foreach(child IN LISTS children)
    if(NOT found)
      southwell_first_user(${child} found)
    endif()
  endforeach()
  set(${result} ${found} PARENT_SCOPE)
endfunction()
