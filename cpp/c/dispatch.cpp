// The library that C programs link. It loads the engine that suits the processor from its own
// folder, and passes each call on.

#include <cstdlib>
#include <filesystem>
#include <string>
#include <type_traits>

#include "cpu.hpp"
#include "southwell/southwell.h"

#ifdef _WIN32
#include <windows.h>
#else
#include <dlfcn.h>
#endif

namespace {

using Path = std::filesystem::path;

#ifdef _WIN32
Path own_file() {
  HMODULE module = nullptr;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                     reinterpret_cast<LPCWSTR>(&own_file), &module);
  std::wstring name(32768, L'\0');
  name.resize(GetModuleFileNameW(module, name.data(), static_cast<DWORD>(name.size())));
  return name;
}
void* open_library(const Path& file) {
  return LoadLibraryExW(file.c_str(), nullptr, LOAD_WITH_ALTERED_SEARCH_PATH);
}
std::string open_error() { return "Windows error " + std::to_string(GetLastError()); }
void* find_symbol(void* library, const char* name) {
  return reinterpret_cast<void*>(GetProcAddress(static_cast<HMODULE>(library), name));
}
#else
Path own_file() {
  Dl_info info{};
  dladdr(reinterpret_cast<void*>(&own_file), &info);
  std::error_code ignored;
  return std::filesystem::canonical(info.dli_fname ? info.dli_fname : "", ignored);
}
void* open_library(const Path& file) { return dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL); }
std::string open_error() { return dlerror(); }
void* find_symbol(void* library, const char* name) { return dlsym(library, name); }
#endif

/// Found as the library loads, since a relative name is lost once the program changes directory.
const Path& folder() {
  static const Path found = own_file().parent_path();
  return found;
}
[[maybe_unused]] const Path& folder_at_load = folder();

struct Engine {
  void* library = nullptr;
  std::string error;  // if there is none

  Engine() {
    const char* variable = std::getenv("SOUTHWELL_ENGINE");
    const std::string wanted = variable ? variable : "";
    std::string usable;
    for (const std::string name : {"avx2", "baseline"}) {
      const Path file = folder() / (SOUTHWELL_FILE_PREFIX + name + SOUTHWELL_FILE_SUFFIX);
      std::error_code ignored;
      if (!exists(file, ignored) || (name == "avx2" && !southwell::detail::runs_avx2_engine()))
        continue;
      usable += (usable.empty() ? "'" : ", '") + name + "'";
      if (!wanted.empty() && wanted != name) continue;
      library = open_library(file);
      if (!library) error = "southwell cannot load its engine: " + open_error();
      return;
    }
    error = usable.empty()
                ? "southwell has no engine that runs here; its files must lie beside "
                  "the library that programs link"
                : "southwell has no '" + wanted +
                      "' engine that runs here; SOUTHWELL_ENGINE can be [" + usable + "]";
  }
};

/// Never destroyed, since other threads may call while the program ends.
const Engine& engine() {
  static const Engine* const loaded = new Engine;
  return *loaded;
}

/// Calls the engine's own `function`. Without an engine, any pointer for a result becomes NULL.
template <auto function, class... Arguments>
auto pass_on(const char* name, Arguments... arguments) noexcept {
  using Returned = decltype(function(arguments...));
  static const auto found = reinterpret_cast<decltype(function)>(
      engine().library ? find_symbol(engine().library, name) : nullptr);
  if (found) return found(arguments...);
  [[maybe_unused]] const auto clear = []<class T>([[maybe_unused]] T argument) {
    if constexpr (std::is_pointer_v<std::remove_pointer_t<T>>) {
      if (argument) *argument = nullptr;
    }
  };
  (clear(arguments), ...);
  if constexpr (std::is_integral_v<Returned>) {
    return Returned{SOUTHWELL_NO_ENGINE};
  } else {
    return Returned();
  }
}

}  // namespace

const char* southwell_version() { return SOUTHWELL_VERSION; }
const char* southwell_engine() { return pass_on<southwell_engine>(__func__); }
const char* southwell_last_error() {
  return engine().library ? pass_on<southwell_last_error>(__func__) : engine().error.c_str();
}

int32_t southwell_default_options(southwell_options* options, size_t size) {
  return pass_on<southwell_default_options>(__func__, options, size);
}

void southwell_free_result(southwell_result* result) {
  pass_on<southwell_free_result>(__func__, result);
}

void southwell_free_problem(southwell_problem* problem) {
  pass_on<southwell_free_problem>(__func__, problem);
}

void southwell_free_path(southwell_path_result* path) {
  pass_on<southwell_free_path>(__func__, path);
}

void southwell_free_search(southwell_search* search) {
  pass_on<southwell_free_search>(__func__, search);
}

void southwell_free_certificate(southwell_certificate* certificate) {
  pass_on<southwell_free_certificate>(__func__, certificate);
}

int32_t southwell_create_problem(const southwell_matrix* A, const southwell_loss* loss,
                                 const southwell_terms* terms, const southwell_options* options,
                                 southwell_problem** problem) {
  return pass_on<southwell_create_problem>(__func__, A, loss, terms, options, problem);
}

int32_t southwell_solve(const southwell_problem* problem, const southwell_vector* x0,
                        const southwell_options* options, southwell_result** result) {
  return pass_on<southwell_solve>(__func__, problem, x0, options, result);
}

int32_t southwell_path(const southwell_problem* problem, const southwell_grid* grid,
                       const southwell_options* options, southwell_path_result** path) {
  return pass_on<southwell_path>(__func__, problem, grid, options, path);
}

int32_t southwell_cross_validate(const southwell_problem* problem, const southwell_grid* grid,
                                 const southwell_validation* validation,
                                 const southwell_options* options, southwell_search** search) {
  return pass_on<southwell_cross_validate>(__func__, problem, grid, validation, options, search);
}

int32_t southwell_certify(const southwell_problem* problem, const southwell_vector* x,
                          double intercept, const southwell_options* options,
                          southwell_certificate** certificate) {
  return pass_on<southwell_certify>(__func__, problem, x, intercept, options, certificate);
}

int32_t southwell_minimize(const southwell_function* function, const southwell_vector* x0,
                           const southwell_terms* terms, const southwell_options* options,
                           southwell_result** result) {
  return pass_on<southwell_minimize>(__func__, function, x0, terms, options, result);
}

int32_t southwell_solve_qp(const southwell_program* program, const southwell_options* options,
                           southwell_result** result) {
  return pass_on<southwell_solve_qp>(__func__, program, options, result);
}

int32_t southwell_nnls(const southwell_matrix* A, const southwell_vector* b,
                       const southwell_vector* x0, const southwell_options* options,
                       southwell_result** result) {
  return pass_on<southwell_nnls>(__func__, A, b, x0, options, result);
}

int32_t southwell_lad(const southwell_matrix* A, const southwell_vector* b, double quantile,
                      const southwell_vector* sample_weight, const southwell_terms* terms,
                      const southwell_options* options, southwell_result** result) {
  return pass_on<southwell_lad>(__func__, A, b, quantile, sample_weight, terms, options, result);
}

int32_t southwell_sinkhorn(const southwell_transport* transport, const southwell_options* options,
                           southwell_result** result) {
  return pass_on<southwell_sinkhorn>(__func__, transport, options, result);
}
