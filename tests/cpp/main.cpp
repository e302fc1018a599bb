#include <iostream>
#include <string_view>

#include "check.hpp"

/// Runs the tests whose names start with the argument, or all of them.
int main(int argc, char** argv) {
  int passed = 0, failed = 0;
  for (const auto& [name, test] : check::tests()) {
    if (argc > 1 && !std::string_view(name).starts_with(argv[1])) continue;
    try {
      test();
      ++passed;
    } catch (const std::exception& error) {
      std::cout << "FAILED " << name << ": " << error.what() << '\n';
      ++failed;
    }
  }
  std::cout << passed << " passed, " << failed << " failed\n";
  return failed > 0 || passed == 0 ? 1 : 0;
}
