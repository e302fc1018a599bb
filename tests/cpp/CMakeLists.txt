set(SOUTHWELL_SANITIZE "" CACHE STRING "What to pass to -fsanitize, such as address,undefined")
set(SOUTHWELL_EXAMPLES "" CACHE FILEPATH "A source file of examples taken from the manual")

# One unit parses Eigen and the engine once. The examples come first, so that they cannot lean on
# the tests' `using namespace southwell::detail`.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(southwell_tests ${SOUTHWELL_EXAMPLES} ${sources})
set_target_properties(southwell_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(southwell_tests PRIVATE southwell::southwell)
target_include_directories(southwell_tests PRIVATE .)
if(NOT MSVC)
  target_compile_options(southwell_tests PRIVATE -Wall -Wextra -Werror)
endif()
if(SOUTHWELL_SANITIZE)
  target_compile_options(southwell_tests PRIVATE
    -fsanitize=${SOUTHWELL_SANITIZE} -fno-sanitize-recover=all)
  target_compile_definitions(southwell_tests PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(southwell_tests PRIVATE -fsanitize=${SOUTHWELL_SANITIZE})
endif()
add_test(NAME southwell_tests COMMAND southwell_tests)
