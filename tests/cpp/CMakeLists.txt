set(SOUTHWELL_EXAMPLES "" CACHE FILEPATH "A source file of examples taken from the manual")
file(GLOB sources CONFIGURE_DEPENDS *.cpp)

function(add_tests target engine)
  # One unit parses Eigen once. The examples come first, so that they cannot lean on the tests'
  # `using namespace southwell::detail`.
  add_executable(${target} ${SOUTHWELL_EXAMPLES} ${sources})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(${target} PRIVATE ${engine} southwell::c)
  target_compile_features(${target} PRIVATE cxx_std_20)
  target_compile_options(${target} PRIVATE ${southwell_big_objects}
    "$<$<NOT:$<BOOL:${MSVC}>>:-Wall;-Wextra;-Werror>")
  target_include_directories(${target} PRIVATE .)
  add_test(NAME ${target} COMMAND ${target})
endfunction()

foreach(engine IN LISTS SOUTHWELL_ENGINES)
  add_tests(southwell_tests_${engine} southwell_${engine})
endforeach()
if(NOT SOUTHWELL_ENGINES)
  add_tests(southwell_tests southwell::southwell)
endif()
