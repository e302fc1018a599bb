file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(southwell_tests ${sources})
target_link_libraries(southwell_tests PRIVATE southwell::southwell)
# One unit parses Eigen and the engine once.
set_target_properties(southwell_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
if(NOT MSVC)
  target_compile_options(southwell_tests PRIVATE -Wall -Wextra -Werror)
endif()
add_test(NAME southwell_tests COMMAND southwell_tests)
