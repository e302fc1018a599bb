find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/cpu.cpp$")

# Each engine gets a module of its own, since Eigen objects pass between the two.
foreach(engine IN LISTS SOUTHWELL_ENGINES)
  set(target _engine_${engine})
  pybind11_add_module(${target} NO_EXTRAS ${sources})
  southwell_optimise(${target})
  # The glue compiles sooner for size. So any loop that matters belongs in the engine.
  target_compile_options(${target} PRIVATE $<$<AND:$<CONFIG:Release>,$<NOT:$<BOOL:${MSVC}>>>:-Os>)
  target_link_libraries(${target} PRIVATE southwell_${engine})
  target_compile_definitions(${target} PRIVATE SOUTHWELL_MODULE=${target})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0
    INSTALL_RPATH "$<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>/cpp/lib")
  install(TARGETS ${target} DESTINATION southwell)
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI cpu.cpp)
install(TARGETS _cpu DESTINATION southwell)
