# The C library, and the ready-made engines that it shares with the Python modules.

# Within another project, and for the tests, it is linked with the one engine of the build tree.
set(engines "")
if(SOUTHWELL_PYTHON OR (CMAKE_PROJECT_NAME STREQUAL "southwell" AND NOT SOUTHWELL_TESTS))
  set(engines baseline)
  # The compiler knows the target's processor, which CMake can mistake for the host's.
  include(CheckCXXSourceCompiles)
  check_cxx_source_compiles("int main() { return !(__x86_64__ && __GNUC__); }" SOUTHWELL_X86_64)
  if(SOUTHWELL_X86_64)
    list(APPEND engines avx2)
  endif()
endif()
set(SOUTHWELL_ENGINES "${engines}" CACHE STRING "The instruction sets of the ready-made engines")

# Windows looks for a module's libraries beside it.
set(runtime_dir bin)
if(SKBUILD)
  set(runtime_dir southwell)
endif()
# An installation that was made without a build has just the sources, which serve C++.
set(destinations RUNTIME DESTINATION ${runtime_dir} OPTIONAL
  LIBRARY DESTINATION ${root}lib OPTIONAL)

# Eigen's symbols stay inside a library, so that they cannot merge with a program's own.
function(export_own_symbols target)
  set_target_properties(${target} PROPERTIES CXX_VISIBILITY_PRESET default
    VISIBILITY_INLINES_HIDDEN ON WINDOWS_EXPORT_ALL_SYMBOLS ON)
  if(APPLE)
    target_link_options(${target} PRIVATE "LINKER:-unexported_symbol,*5Eigen*")
  elseif(NOT WIN32)
    target_link_options(${target} PRIVATE LINKER:-Bsymbolic
      LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
  endif()
endfunction()

set(interface input.cpp interface.cpp)
set_source_files_properties(${interface} PROPERTIES UNITY_GROUP c)

foreach(engine IN LISTS SOUTHWELL_ENGINES)
  set(target southwell_${engine})
  southwell_add_engine(${target} SHARED ${headers})
  target_sources(${target} PRIVATE ${interface})
  export_own_symbols(${target})
  target_link_libraries(${target} INTERFACE Eigen3::Eigen Threads::Threads)
  target_include_directories(${target} INTERFACE ${headers})
  target_compile_definitions(${target} PUBLIC SOUTHWELL_COMPILED SOUTHWELL_ENGINE=${engine}
    PRIVATE SOUTHWELL_ENGINE_NAME="${engine}" SOUTHWELL_VERSION="${PROJECT_VERSION}")
  if(engine STREQUAL "avx2")
    # MinGW's GCC does not align the stack for AVX (its bug 54412).
    target_compile_options(${target} PUBLIC -march=x86-64-v3
      $<$<AND:$<PLATFORM_ID:Windows>,$<CXX_COMPILER_ID:GNU>>:-Wa,-muse-unaligned-vector-move>)
  endif()
  # Its C++ symbols change with each version, so two versions in a process need two names.
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${target}-${PROJECT_VERSION})
  install(TARGETS ${target} ${destinations} ARCHIVE DESTINATION ${root}lib EXCLUDE_FROM_ALL)
  list(APPEND engine_targets ${target})
endforeach()

if(SOUTHWELL_ENGINES)
  add_library(southwell_c SHARED dispatch.cpp)
  add_dependencies(southwell_c ${engine_targets})
  target_compile_features(southwell_c PRIVATE cxx_std_20)
  target_link_libraries(southwell_c PRIVATE ${CMAKE_DL_LIBS})
  target_compile_definitions(southwell_c PRIVATE
    SOUTHWELL_FILE_PREFIX="${CMAKE_SHARED_LIBRARY_PREFIX}southwell_"
    SOUTHWELL_FILE_SUFFIX="-${PROJECT_VERSION}${CMAKE_SHARED_LIBRARY_SUFFIX}")
  install(TARGETS southwell_c ${destinations} ARCHIVE DESTINATION ${root}lib OPTIONAL)
else()
  add_library(southwell_c SHARED EXCLUDE_FROM_ALL ${interface})
  southwell_optimise(southwell_c)
  target_link_libraries(southwell_c PRIVATE southwell_library)
  target_compile_options(southwell_c PRIVATE $<TARGET_PROPERTY:southwell_library,COMPILE_OPTIONS>)
  target_compile_definitions(southwell_c PRIVATE SOUTHWELL_ENGINE_NAME="own"
    $<TARGET_PROPERTY:southwell_library,COMPILE_DEFINITIONS>)
endif()
add_library(southwell::c ALIAS southwell_c)
export_own_symbols(southwell_c)
target_include_directories(southwell_c PUBLIC $<BUILD_INTERFACE:${headers}>)
target_compile_definitions(southwell_c PRIVATE SOUTHWELL_VERSION="${PROJECT_VERSION}")
set_target_properties(southwell_c PROPERTIES OUTPUT_NAME southwell)
